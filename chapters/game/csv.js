// A game as a table, with one row for each team in each year of each round.
/* exported gameAsCsv */
"use strict";

/** Text that a spreadsheet would run. A signed number is none. */
const FORMULA = /^\s*(?![+-][\d.]+(e[+-]?\d+)?%?$)[=+@-]/;

/** @param {string | number | undefined} value */
function csvCell(value = "") {
  if (typeof value === "number") return String(Number(value.toFixed(6)));
  const text = FORMULA.test(value) ? `'${value}` : value;
  return /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/**
 * @param {Game} game
 * @returns {string}
 */
function gameAsCsv({ teams, rounds }) {
  const rows = rounds.flatMap((round, number) => {
    const play = replay(round, teams.length);
    const { kind, tax, quota, limit, fine } = round.rule;
    return play.years.flatMap((year, time) =>
      year.results.map((result, team) => ({
        round: number + 1,
        rule: RULES[kind].name,
        year: time + 1,
        team_number: team + 1,
        team: teams[team].name,
        boats: result.boats,
        season_years: result.season,
        catch_kt: result.caught,
        tax_or_fine_million: result.charge,
        quota_sales_million: result.sales,
        profit_million: result.profit,
        stock_start_kt: year.start,
        stock_end_kt: year.end,
        tax_million_per_kt: tax,
        total_quota_kt: quota,
        team_quota_kt:
          kind === "shares"
            ? holding({ ...play, trades: year.trades }, team)
            : undefined,
        boat_limit: limit,
        fine_million_per_boat: fine,
      })),
    );
  });
  const lines = [Object.keys(rows[0]), ...rows.map(Object.values)];
  const text = lines.map((cells) => `${cells.map(csvCell).join(",")}\r\n`).join("");
  // Beyond ASCII, Excel needs a byte order mark to read the file.
  return /\P{ASCII}/u.test(text) ? `\uFEFF${text}` : text;
}
