// What teams may do, and what follows from it. A round stores only its rule and its
// moves. Everything else is computed from them, so to undo a move is to remove it.
/* exported RULES, TEAMS, BOATS, AMOUNT, QUOTA_PRICE, replay, readNumber, checkGame */
"use strict";

/**
 * @typedef {{name: string, computer?: number}} Team `computer` is a place in FLEETS.
 * @typedef {"open" | "tax" | "quota" | "shares" | "agreement"} Kind
 * @typedef {"tax" | "quota" | "share" | "limit" | "fine"} Setting
 * @typedef {{kind: Kind} & Partial<Record<Setting, number>>} Rule
 * @typedef {{kind: "trade", seller: number, buyer: number, amount: number,
 *   price: number}} Trade
 * @typedef {{kind: "fish", boats: number[]} | Trade | {kind: "stop"}} Move
 * @typedef {{rule: Rule, moves: Move[]}} Round
 * @typedef {{teams: Team[], rounds: Round[]}} Game
 * @typedef {{low: number, high: number, whole?: boolean}} Limits
 *
 * @typedef {object} Result One team's year.
 * @property {number} boats
 * @property {number} season The part of the year in which its boats fished.
 * @property {number} caught
 * @property {number} extra Its boats above the agreed limit.
 * @property {number} charge Its tax or fine.
 * @property {number} sales What it received for quota, minus what it paid.
 * @property {number} profit
 *
 * @typedef {Step & {caught: number, results: Result[], trades: Trade[]}} Year
 * @typedef {{sea: Sea, rule: Rule, teams: number, years: Year[], trades: Trade[],
 *   over: boolean}} Play A round so far. `trades` are those of the coming year.
 */

const TEAMS = { low: 2, high: 12, whole: true };
const BOATS = { low: 0, high: MOST_BOATS, whole: true };
const AMOUNT = { low: 0.01, high: 120 };
const QUOTA_PRICE = { low: 0, high: 2 * PRICE };
const ROUNDING = 1e-9; // far below the two decimals that can be typed

/**
 * Each rule's name, and the limits of its settings.
 * @type {Record<Kind, {name: string, settings: Partial<Record<Setting, Limits>>}>}
 */
const RULES = {
  open: { name: "No rule", settings: {} },
  tax: { name: "Tax", settings: { tax: { low: 0, high: PRICE } } },
  quota: { name: "Total quota", settings: { quota: { low: 0.1, high: 120 } } },
  shares: { name: "Transferable quotas", settings: { share: { low: 0.1, high: 10 } } },
  agreement: {
    name: "Agreement",
    settings: { limit: BOATS, fine: { low: 0, high: 20 } },
  },
};

/** @param {number[]} numbers */
function sum(numbers) {
  return numbers.reduce((total, number) => total + number, 0);
}

/**
 * @param {unknown} number
 * @param {Limits} limits
 */
function within(number, { low, high, whole }) {
  if (typeof number !== "number") return false;
  return low <= number && number <= high && (!whole || Number.isInteger(number));
}

/**
 * A typed number, or null unless it is in plain digits and within its limits.
 * @param {string} text
 * @param {Limits} limits
 */
function readNumber(text, limits) {
  const form = limits.whole ? /^\d+$/ : /^(\d+|\d*\.\d\d?)$/;
  return form.test(text.trim()) && within(Number(text), limits) ? Number(text) : null;
}

/**
 * The quota that a team holds for the coming year, under transferable quotas.
 * @param {Play} play
 * @param {number} team
 */
function holding({ rule, trades }, team) {
  const bought = trades.map((trade) => side(trade, team) * trade.amount);
  return Math.max(0, (rule.share ?? 0) + sum(bought));
}

/**
 * 1 for the buyer, -1 for the seller and 0 for any other team.
 * @param {Trade} trade
 * @param {number} team
 */
function side({ buyer, seller }, team) {
  return Number(team === buyer) - Number(team === seller);
}

/**
 * @param {Play} play
 * @param {Trade} trade
 */
function hasQuotaFor(play, { seller, amount }) {
  return amount <= holding(play, seller) + ROUNDING;
}

/**
 * For each team, the catch at which one of its boats must stop.
 * @param {Play} play
 * @param {number[]} boats
 */
function allowances(play, boats) {
  const { kind, quota = Infinity } = play.rule;
  return boats.map((own, team) => {
    if (own === 0) return 0;
    return kind === "shares" ? holding(play, team) / own : quota / sum(boats);
  });
}

/**
 * All boats start together and catch at the same rate, so the teams stop in the order
 * of their allowances. Between two stops the fleet is constant.
 * @param {Sea} sea
 * @param {number} stock
 * @param {number[]} boats
 * @param {number[]} allowed
 */
function fishUntilStopped(sea, stock, boats, allowed) {
  const order = [...boats.keys()].sort((a, b) => allowed[a] - allowed[b]);
  const stops = boats.map(() => ({ season: 0, caught: 0 }));
  let [time, perBoat, fleet] = [0, 0, sum(boats)];
  for (const team of order) {
    const needed = sea.timeToCatch(stock, fleet, Math.max(0, allowed[team] - perBoat));
    const spell = Math.min(needed, 1 - time);
    const after = sea.fish(stock, fleet, spell);
    stock = after.stock;
    perBoat += after.perBoat;
    time += spell;
    fleet -= boats[team];
    stops[team] = { season: time, caught: boats[team] * perBoat };
  }
  return { stops, end: sea.fish(stock, 0, 1 - time).stock };
}

/**
 * @param {Play} play
 * @param {number[]} boats
 * @returns {Year}
 */
function fishYear(play, boats) {
  const { sea, trades } = play;
  const { tax = 0, fine = 0, limit = Infinity } = play.rule;
  const start = play.years.at(-1)?.end ?? sea.firstStock;
  const { stops, end } = fishUntilStopped(sea, start, boats, allowances(play, boats));
  const results = stops.map(({ season, caught }, team) => {
    const extra = Math.max(0, boats[team] - limit);
    const charge = tax * caught + fine * extra;
    const sales = -sum(trades.map((t) => side(t, team) * t.amount * t.price));
    const profit = PRICE * caught - COST * boats[team] - charge + sales;
    return { boats: boats[team], season, caught, extra, charge, sales, profit };
  });
  const caught = sum(results.map((result) => result.caught));
  const rent = PRICE * caught - COST * sum(boats);
  return { start, end, boats: sum(boats), caught, rent, results, trades };
}

/**
 * @param {Play} play
 * @param {Move} move
 */
function isAllowed(play, move) {
  if (play.over) return false;
  if (move.kind === "stop") return play.years.length > 0 && play.trades.length === 0;
  if (move.kind === "fish") {
    return (
      move.boats.length === play.teams && move.boats.every((n) => within(n, BOATS))
    );
  }
  const places = { low: 0, high: play.teams - 1, whole: true };
  return (
    move.kind === "trade" &&
    play.rule.kind === "shares" &&
    move.seller !== move.buyer &&
    within(move.seller, places) &&
    within(move.buyer, places) &&
    within(move.amount, AMOUNT) &&
    within(move.price, QUOTA_PRICE) &&
    hasQuotaFor(play, move)
  );
}

/**
 * Where a round's moves lead. Every round starts from the same stock.
 * @param {Round} round
 * @param {number} teams
 */
function replay({ rule, moves }, teams) {
  /** @type {Play} */
  const play = { sea: new Sea(teams), rule, teams, years: [], trades: [], over: false };
  for (const move of moves) {
    if (!isAllowed(play, move)) throw new Error("A move is against the rules.");
    if (move.kind === "trade") play.trades.push(move);
    if (move.kind === "fish") {
      play.years.push(fishYear(play, move.boats));
      play.trades = [];
    }
    play.over = move.kind === "stop" || play.years.length === YEARS;
  }
  return play;
}

/** @param {Rule} rule */
function isRule({ kind, ...given }) {
  const settings = Object.entries(RULES[kind].settings);
  return (
    settings.length === Object.keys(given).length &&
    settings.every(([name, limits]) =>
      within(given[/** @type {Setting} */ (name)], limits),
    )
  );
}

/**
 * Throws an error unless this game could have been played.
 * @param {Game} game
 */
function checkGame({ teams, rounds }) {
  const plays = rounds.map((round) => replay(round, teams.length));
  const isSound =
    within(teams.length, TEAMS) &&
    teams.every((team) => typeof team.name === "string") &&
    plays.every((play) => isRule(play.rule)) &&
    plays.slice(0, -1).every((play) => play.over);
  if (!isSound) throw new Error("This is not a game.");
}
