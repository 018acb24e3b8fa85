// The computer's fleets. They know only what the screen shows, and never the stock.
/* exported FLEETS, computerBoats, computerAccepts */
"use strict";

/**
 * `eagerness` is the boats that a fleet adds for each million dollars of profit per
 * boat. `patience` is the years of broken agreement after which it may break it too.
 */
const FLEETS = [
  { name: "Careful fleet", eagerness: 0.5, patience: 3 },
  { name: "Steady fleet", eagerness: 1, patience: 1 },
  { name: "Bold fleet", eagerness: 1.5, patience: 0 },
];
const FIRST_BOATS = 5; // what a fleet had in the year before the round

/**
 * What one boat caught per year at sea, the last time that anyone fished.
 * @param {Play} play
 */
function catchRate({ sea, years }) {
  const last = years.filter((year) => year.caught > 0).at(-1);
  if (!last) return sea.q * sea.firstStock;
  return last.caught / sum(last.results.map((team) => team.boats * team.season));
}

/**
 * The most profitable number of boats for a team's own quota, and that profit.
 * @param {Play} play
 * @param {number} quota
 */
function useOfQuota(play, quota) {
  const rate = catchRate(play);
  const profits = Array.from(
    { length: MOST_BOATS + 1 },
    (_, boats) => PRICE * Math.min(quota, boats * rate) - COST * boats,
  );
  const profit = Math.max(...profits);
  return { boats: profits.indexOf(profit), profit };
}

/**
 * A fleet grows while a boat makes a profit. After a loss, it keeps only as many boats
 * as its revenue could pay for.
 * @param {Play} play
 * @param {number} team
 * @param {number} computer Its place in FLEETS.
 */
function computerBoats(play, team, computer) {
  const { eagerness, patience } = FLEETS[computer];
  const { tax = 0, fine = 0, limit = Infinity, quota = Infinity } = play.rule;
  const last = play.years.at(-1);
  if (last?.boats === 0) return Math.min(1, limit); // one boat goes to look
  if (play.rule.kind === "shares") return useOfQuota(play, holding(play, team)).boats;

  const fleet = last?.boats ?? FIRST_BOATS * play.teams;
  const profit = (PRICE - tax) * Math.min(catchRate(play), quota / fleet) - COST;
  const before = last?.results[team].boats ?? FIRST_BOATS;
  const change = profit > 0 ? eagerness * profit : (before * profit) / COST;
  const wish = Math.min(MOST_BOATS, Math.round(before + change));

  const broken = play.years.filter((year) => year.results.some((each) => each.extra));
  const breaksLimit = profit > fine + ROUNDING && broken.length >= patience;
  return breaksLimit ? wish : Math.min(wish, limit);
}

/**
 * A fleet accepts any trade from which it expects no loss.
 * @param {Play} play
 * @param {number} team
 * @param {Trade} trade
 */
function computerAccepts(play, team, trade) {
  const held = holding(play, team);
  const bought = side(trade, team) * trade.amount;
  const gain = useOfQuota(play, held + bought).profit - useOfQuota(play, held).profit;
  return gain + ROUNDING >= bought * trade.price;
}
