// The screen that reveals the stock, and compares every round with the benchmarks.
/* exported drawDebrief */
"use strict";

/** @param {Play} play */
function drawCharts({ sea, years }) {
  const [open, owner] = [sea.openAccess(years.length), sea.soleOwner(years.length)];
  /** @type {[Line["style"], Step[]][]} */
  const paths = [
    ["open", open],
    ["played", years],
    ["owner", owner],
  ];
  /** @type {[string, string, number, (steps: Step[]) => number[]][]} */
  const panels = [
    ["Stock (kt)", "stock", 0, (steps) => [sea.firstStock, ...steps.map((s) => s.end)]],
    ["Boats of all teams", "effort", 1, (steps) => steps.map((s) => s.boats)],
    ["Rent ($ million per year)", "profit", 1, (steps) => steps.map((s) => s.rent)],
  ];
  const charts = panels.map(([title, quantity, first, pick]) => {
    const lines = paths.map(([style, steps]) => ({ style, values: pick(steps) }));
    return chart({ title, quantity, lines, first, years: years.length });
  });
  byId("charts").replaceChildren(...charts);

  const rows = years.map((_, year) =>
    row(
      `${year + 1}`,
      [years, owner, open].flatMap((steps) => {
        const { end, boats, rent } = steps[year];
        return [fixed(end), fixed(boats, 0), fixed(rent)];
      }),
    ),
  );
  byId("chart-numbers").replaceChildren(...rows);
}

/** @param {Play} play */
function drawVerdict({ sea, years }) {
  const { rent, left, best, lost } = sea.account(years);
  const end = years[years.length - 1].end;
  const whole = (/** @type {number} */ millions) => money(millions, 0);
  byId("debrief-title").textContent =
    lost < 0.5 ? "You lost no rent" : `You lost ${whole(lost)} of rent`;
  const change = `The stock went from ${weight(sea.firstStock, 0)} to ${weight(end)}.`;
  const future =
    left < 0
      ? `Waiting for it to grow back costs ${whole(-left)}.`
      : `The extra fish are worth ${whole(left)}.`;
  byId("verdict").textContent = `Your rent, or revenue minus cost, was ${whole(rent)} in
    ${count(years.length, "year")}. A sole owner would earn ${whole(best)}.
    ${Math.abs(left) < 0.5 ? "You left the stock as you found it." : `${change} ${future}`}`;
}

/**
 * @param {Node | string} name
 * @param {Sea} sea
 * @param {Step[]} steps
 * @param {number} charges Taxes and fines.
 */
function accountRow(name, sea, steps, charges = 0) {
  const { rent, left, best, lost } = sea.account(steps);
  const parts = [steps.length, rent - charges, charges, left].map((n) => fixed(n, 0));
  return row(name, [fixed(lost, 0), `${fixed((100 * lost) / best, 0)}%`, ...parts]);
}

/** @param {Play[]} plays */
function drawComparison(plays) {
  const { sea } = plays[0];
  const longest = Math.max(...plays.map((play) => play.years.length));
  const rows = plays.map((play, number) => {
    const charges = play.years.flatMap((year) =>
      year.results.map((team) => team.charge),
    );
    const name = `Round ${number + 1}`;
    const rule = element("span", { class: "note" }, `: ${ruleInWords(play.rule)}`);
    return accountRow(element("span", {}, name, rule), sea, play.years, sum(charges));
  });
  byId("accounts").replaceChildren(
    ...rows,
    accountRow("Sole owner", sea, sea.soleOwner(longest)),
    accountRow("Open access", sea, sea.openAccess(longest)),
  );

  const markets = plays.flatMap((play, number) => {
    const trades = play.years.flatMap((year) => year.trades);
    if (!trades.length) return [];
    const amount = sum(trades.map((trade) => trade.amount));
    const paid = sum(trades.map((trade) => trade.amount * trade.price));
    return `In round ${number + 1}, teams paid each other ${money(paid)} for quota, at an
      average price of ${money(paid / amount, 2)} per kt.`;
  });
  byId("markets").textContent = markets.join(" ");
}

/** @param {Sea} sea */
function drawModel(sea) {
  const { r, K, q, meyStock, meyBoats, openAccessStock } = sea;
  const numbers = { r, K, q, meyStock, meyBoats, openAccessStock };
  for (const [name, number] of Object.entries(numbers)) {
    byId(`true-${name}`).textContent = `${Number(number.toPrecision(4))}`;
  }
}

function drawDebrief() {
  const { teams, rounds } = currentGame();
  const plays = rounds.map((round) => replay(round, teams.length));
  const shown = plays[Number(state.typed.round)] ?? plays[plays.length - 1];
  const options = plays.map((play, number) => {
    const name = `Round ${number + 1}: ${RULES[play.rule.kind].name.toLowerCase()}`;
    return new Option(name, `${number}`, false, play === shown);
  });
  field("round").replaceChildren(...options);
  drawVerdict(shown);
  drawCharts(shown);
  drawComparison(plays);
  drawModel(shown.sea);
  for (const kind of Object.keys(RULES)) {
    byId(`question-${kind}`).hidden = !plays.some((play) => play.rule.kind === kind);
  }
}
