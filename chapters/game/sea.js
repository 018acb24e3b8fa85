// The Gordon-Schaefer fishery, dx/dt = r x (1 - x/K) - q E x, and its two benchmarks.
// Weights are in kt, money is in million dollars, and time is in years.
/* exported Sea, PRICE, COST, YEARS, MOST_BOATS */
"use strict";

const PRICE = 10; // of one kt
const COST = 2; // of one boat for one year
const YEARS = 10; // in a round
const MOST_BOATS = 20; // for one team: twice its part of the open-access fleet

/**
 * A year of fishing, by the class or by a benchmark.
 * @typedef {{start: number, end: number, boats: number, rent: number}} Step
 */

class Sea {
  /**
   * The sea grows with the class, so a team faces the same numbers in every game.
   * Four teams have the primer's fishery.
   * @param {number} teams
   */
  constructor(teams) {
    this.r = 0.5;
    this.K = 25 * teams;
    this.q = 1 / this.K;
    this.mostBoats = MOST_BOATS * teams;
    this.openAccessStock = COST / (PRICE * this.q);
    this.meyStock = (this.K + this.openAccessStock) / 2;
    this.meyBoats = (this.r * (1 - this.meyStock / this.K)) / this.q;
    this.meyRent = (PRICE * this.q * this.meyStock - COST) * this.meyBoats;
    // From here the best plan is the same fleet in every year, so one fixed rule can
    // reach it.
    this.firstStock = this.meyStock;
  }

  /**
   * The exact solution for a constant fleet: the last stock, and one boat's catch.
   * @param {number} stock
   * @param {number} boats
   * @param {number} time
   */
  fish(stock, boats, time) {
    const { r, K, q } = this;
    const net = r - q * boats;
    const span = net === 0 ? time : Math.expm1(net * time) / net;
    const crowding = (r * stock * span) / K;
    return {
      stock: (stock * Math.exp(net * time)) / (1 + crowding),
      perBoat: ((q * K) / r) * Math.log1p(crowding),
    };
  }

  /**
   * How long each boat of a fleet needs for a catch. Infinity if it never gets there.
   * @param {number} stock
   * @param {number} boats
   * @param {number} perBoat
   */
  timeToCatch(stock, boats, perBoat) {
    const { r, K, q } = this;
    const net = r - q * boats;
    const span = (Math.expm1((r * perBoat) / (q * K)) * K) / (r * stock);
    if (net === 0 || span === Infinity) return span;
    return net * span > -1 ? Math.log1p(net * span) / net : Infinity;
  }

  /**
   * What a stock is worth to a sole owner, compared with the MEY stock. A smaller one
   * costs the best rent for every year of closure that it needs to grow back. A larger
   * one gives the rent from catching the extra fish. With this value added to the rent,
   * no play can beat the MEY fleet.
   * @param {number} stock
   */
  worth(stock) {
    const { r, K, q, meyStock } = this;
    if (stock >= meyStock) {
      return PRICE * (stock - meyStock) - (COST / q) * Math.log(stock / meyStock);
    }
    const closure = Math.log((K / stock - 1) / (K / meyStock - 1)) / r;
    return -closure * this.meyRent;
  }

  /**
   * The rent of some years, and the worth of the stock that they leave.
   * @param {Step[]} steps
   */
  account(steps) {
    const rent = steps.reduce((total, step) => total + step.rent, 0);
    const left = this.worth(steps[steps.length - 1].end);
    const best = steps.length * this.meyRent;
    return { rent, left, best, lost: best - rent - left };
  }

  /** @param {number} years */
  soleOwner(years) {
    return this.follow(years, () => this.meyBoats);
  }

  /**
   * The largest fleet that still covers its cost on the last day of each year.
   * @param {number} years
   */
  openAccess(years) {
    return this.follow(years, (stock) => {
      let [low, high] = [0, this.mostBoats];
      while (high - low > 1e-10) {
        const boats = (low + high) / 2;
        if (this.fish(stock, boats, 1).stock > this.openAccessStock) low = boats;
        else high = boats;
      }
      return high;
    });
  }

  /**
   * @param {number} years
   * @param {(stock: number) => number} plan The fleet for a year's first stock.
   * @returns {Step[]}
   */
  follow(years, plan) {
    const steps = [];
    let start = this.firstStock;
    while (steps.length < years) {
      const boats = plan(start);
      const { stock, perBoat } = this.fish(start, boats, 1);
      steps.push({ start, end: stock, boats, rent: (PRICE * perBoat - COST) * boats });
      start = stock;
    }
    return steps;
  }
}
