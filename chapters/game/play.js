// The screen of a round. It shows boats, catches and money, and never the stock.
/* exported drawPlay, sendBoats, recordTrade, stopRound, undo */
"use strict";

/** @param {Rule} rule */
function ruleInWords({ kind, tax, quota, share, limit = 0, fine }) {
  const penalty = fine ? `a fine of $${fine} million per extra boat` : "no fine";
  return {
    open: "no limit on fishing",
    tax: `a tax of $${tax} million per kt`,
    quota: `a total quota of ${quota} kt per year`,
    shares: `transferable quotas of ${share} kt per team`,
    agreement: `at most ${count(limit, "boat")}, with ${penalty}`,
  }[kind];
}

/** @param {Play} play */
function totalProfits({ teams, years }) {
  return Array.from({ length: teams }, (_, team) =>
    sum(years.map((year) => year.results[team].profit)),
  );
}

/**
 * A team's boats, with any that broke the agreement.
 * @param {Result} result
 */
function boatsSent({ boats, extra }) {
  if (!extra) return `${boats}`;
  return element("span", { class: "breach" }, `${boats} (${extra}\u00a0extra)`);
}

/**
 * The columns for the year that has just ended.
 * @param {Rule} rule
 */
function resultColumns({ kind, fine }) {
  /** @type {Record<string, (result: Result) => Node | string>} */
  const columns = { Boats: boatsSent, Catch: (result) => fixed(result.caught, 2) };
  if (kind === "tax") columns.Tax = (result) => fixed(result.charge);
  if (fine) columns.Fine = (result) => fixed(result.charge);
  if (kind === "shares") columns.Trades = (result) => fixed(result.sales);
  columns.Profit = (result) => fixed(result.profit);
  return columns;
}

/**
 * The columns for the coming year.
 * @param {Play} play
 * @param {Team[]} teams
 */
function entryColumns(play, teams) {
  /** @type {Record<string, (team: number) => Node | string>} */
  const columns = {};
  if (play.over) return columns;
  if (play.rule.kind === "shares")
    columns.Quota = (team) => fixed(holding(play, team), 2);
  columns.Boats = (team) => {
    if (teams[team].computer !== undefined) return "?";
    const label = `Boats of ${teamLabels(teams)[team]}`;
    const name = `boats-${team}`;
    return element("input", {
      name,
      class: "number",
      inputmode: "numeric",
      "aria-label": label,
    });
  };
  return columns;
}

/**
 * @param {Play} play
 * @param {Team[]} teams
 */
function drawTable(play, teams) {
  const last = play.years.at(-1);
  const entries = Object.entries(entryColumns(play, teams));
  const results = Object.entries(resultColumns(play.rule));
  const totals = totalProfits(play);

  const groups = /** @type {const} */ ([
    [`Year ${play.years.length + 1}`, entries.length],
    [last ? `Results of year ${play.years.length}` : "No results yet", results.length],
  ]);
  const upper = [
    element("th", { scope: "col", rowspan: "2" }, "Team"),
    ...groups
      .filter(([, span]) => span)
      .map(([title, span]) =>
        element("th", { class: "group", colspan: `${span}` }, title),
      ),
    element("th", { scope: "col", rowspan: "2" }, "Total", element("br"), "profit"),
  ];
  const lower = [...entries, ...results].map(([title]) =>
    element("th", { scope: "col" }, title),
  );
  const rows = teamLabels(teams).map((name, team) =>
    row(element("bdi", { title: name }, name), [
      ...entries.map(([, cell]) => cell(team)),
      ...results.map(([, cell]) => (last ? cell(last.results[team]) : "–")),
      fixed(totals[team]),
    ]),
  );
  byId("teams").replaceChildren(
    element("thead", {}, element("tr", {}, ...upper), element("tr", {}, ...lower)),
    element("tbody", {}, ...rows),
  );
  byId("play").style.setProperty("--teams", `${teams.length}`);
}

/**
 * What the lecturer can read aloud about the last year.
 * @param {Play} play
 */
function news(play) {
  const last = play.years.at(-1);
  if (!last) {
    const caught = catchRate(play);
    return `Last year, one boat caught ${weight(caught, 2)}. Those fish sold for
      ${money(PRICE * caught, 0)}, and the boat cost ${money(COST, 0)}.`;
  }
  const opening = `In year ${play.years.length},`;
  if (!last.boats) return `${opening} nobody fished.`;
  const sentences = [
    `${opening} ${count(last.boats, "boat")} caught ${weight(last.caught)}:
    ${weight(last.caught / last.boats, 2)} per boat.`,
  ];
  const days = Math.round(365 * Math.max(...last.results.map((team) => team.season)));
  if (play.rule.kind === "quota") {
    const season =
      days < 365 ? `closed after ${count(days || 1, "day")}` : "lasted all year";
    sentences.push(`The season ${season}.`);
  }
  if (play.rule.kind === "agreement") {
    const breaches = last.results.filter((team) => team.extra).length;
    sentences.push(
      `${breaches ? count(breaches, "team") : "Nobody"} broke the agreement.`,
    );
  }
  return sentences.join(" ");
}

/**
 * @param {Play} play
 * @param {string[]} names
 */
function winners(play, names) {
  const totals = totalProfits(play);
  const best = Math.max(...totals);
  const first = names.filter((_, team) => fixed(totals[team]) === fixed(best));
  if (first.length > 1)
    return `${first.length} teams share first place, with ${money(best)}.`;
  return `${inSentence(first[0])} wins, with ${money(best)}.`;
}

/**
 * @param {Trade} trade
 * @param {string[]} names
 */
function tradeInWords({ seller, buyer, amount, price }, names) {
  return `${inSentence(names[seller])} sold ${weight(amount, 2)} to ${inSentence(names[buyer])}
    for ${money(amount * price, 2)}.`;
}

/** @param {string[]} names */
function drawTradeForm(names) {
  for (const [place, role] of ["seller", "buyer"].entries()) {
    const options = names.map(
      (name, team) => new Option(name, `${team}`, false, team === place),
    );
    field(role).replaceChildren(...options);
  }
}

function drawPlay() {
  const { teams, rounds } = currentGame();
  const names = teamLabels(teams);
  const play = currentPlay();
  const { years, over, trades } = play;
  const year = years.length + 1;
  const round = `Round ${rounds.length}`;
  const trading = play.rule.kind === "shares" && !over;

  byId("play-title").textContent = over
    ? `${round} is over`
    : `Year ${year} of ${YEARS}`;
  byId("play-rule").textContent = `${over ? "Rule" : round}: ${ruleInWords(play.rule)}`;
  drawTable(play, teams);
  byId("news").textContent = trades.length
    ? tradeInWords(trades[trades.length - 1], names)
    : `${news(play)} ${over ? winners(play, names) : ""}`;

  const values = years.map(({ caught, boats }) => caught / boats);
  byId("history").hidden = trading || years.length === 0;
  byId("history").replaceChildren(
    chart({
      title: "Catch per boat (kt)",
      quantity: "catch",
      lines: [{ style: "played", values }],
      years: YEARS,
      height: 230,
    }),
  );
  byId("trade").hidden = !trading;
  drawTradeForm(names);

  byId("fish").hidden = over;
  byId("fish").textContent = `Fish year ${year}`;
  byId("stop").hidden = !isAllowed(play, { kind: "stop" });
  byId("after").hidden = !over;
  const undone = {
    fish: `Undo year ${years.length}`,
    trade: "Undo the trade",
    stop: "Play on",
  };
  const last = currentRound().moves.at(-1);
  byId("undo").textContent = last ? undone[last.kind] : "Change the rule";
}

function sendBoats() {
  const { teams } = currentGame();
  const play = currentPlay();
  const fields = teamLabels(teams)
    .map((name, team) => ({
      name: `boats-${team}`,
      label: inSentence(name),
      limits: BOATS,
    }))
    .filter((_, team) => teams[team].computer === undefined);
  const typed = readFields(fields);
  if (!typed) return;
  const boats = teams.map(({ computer }, team) =>
    computer === undefined
      ? Number(typed.shift())
      : computerBoats(play, team, computer),
  );
  currentRound().moves.push({ kind: "fish", boats });
  state.typed = {};
  show("play");
}

/**
 * The field at fault and the reason, if a trade cannot be made.
 * @param {Trade} trade
 * @returns {[string, string] | undefined}
 */
function objection(trade) {
  const { teams } = currentGame();
  const play = currentPlay();
  const names = teamLabels(teams).map(inSentence);
  const { seller, buyer } = trade;
  if (seller === buyer) return ["buyer", `${names[seller]} cannot trade with itself.`];
  if (!hasQuotaFor(play, trade)) {
    return ["amount", `${names[seller]} has only ${weight(holding(play, seller), 2)}.`];
  }
  const computers = [seller, buyer].filter(
    (team) => teams[team].computer !== undefined,
  );
  if (computers.length === 2)
    return ["seller", "Your fleet must be the seller or the buyer."];
  if (computers.length === 1 && !computerAccepts(play, computers[0], trade)) {
    const better = computers[0] === seller ? "higher" : "lower";
    return [
      "price",
      `${names[computers[0]]} says no. Try a ${better} price, or another amount.`,
    ];
  }
}

function recordTrade() {
  const numbers = readFields([
    { name: "amount", label: "Amount", limits: AMOUNT },
    { name: "price", label: "Price", limits: QUOTA_PRICE },
  ]);
  if (!numbers) return;
  const [seller, buyer] = ["seller", "buyer"].map((role) => Number(field(role).value));
  /** @type {Trade} */
  const trade = { kind: "trade", seller, buyer, amount: numbers[0], price: numbers[1] };
  const fault = objection(trade);
  if (fault) return refuse(...fault);
  currentRound().moves.push(trade);
  Object.assign(state.typed, { amount: "", price: "" });
  show("play");
  field("seller").focus();
}

function stopRound() {
  currentRound().moves.push({ kind: "stop" });
  show("play");
}

/** Take back the last move, or else the rule, and put its numbers back in their fields. */
function undo() {
  const { rule, moves } = currentRound();
  const move = moves.pop();
  if (!move) currentGame().rounds.pop();
  delete state.typed.round;
  const entries =
    move?.kind === "fish"
      ? move.boats.map((boats, team) => [`boats-${team}`, boats])
      : Object.entries(move ?? rule);
  for (const [name, value] of entries) state.typed[name] = `${value}`;
  show(move ? "play" : "rule");
}
