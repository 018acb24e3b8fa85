// The browser's copy of everything that a reload must bring back.
/* exported Store */
"use strict";

/**
 * @typedef {"start" | "help" | "sheet" | "rule" | "play" | "debrief"} ScreenName
 *
 * @typedef {object} State
 * @property {1} version
 * @property {Game | null} game
 * @property {Game | null} previous The game that a new one replaced.
 * @property {ScreenName} screen
 * @property {Record<string, string>} typed What is in each field, by its name.
 */

const STORAGE_KEY = "fishing-game";

/**
 * Throws an error unless the text is a saved state.
 * @param {string | null} text Null if nothing was saved.
 * @returns {State}
 */
function readState(text) {
  if (text === null) {
    return { version: 1, game: null, previous: null, screen: "start", typed: {} };
  }
  /** @type {State} */
  const state = JSON.parse(text);
  const games = [state.game, state.previous].filter((game) => game !== null);
  games.forEach(checkGame);
  const isSound =
    state.version === 1 &&
    Object.values(state.typed).every((value) => typeof value === "string") &&
    games
      .flatMap((game) => game.teams)
      .every(({ computer }) => computer === undefined || computer in FLEETS);
  if (!isSound) throw new Error("This is not a saved game.");
  return state;
}

class Store {
  /**
   * The saved text, as this tab last read or wrote it.
   * @type {string | null}
   */
  seen = null;
  /** @type {"" | "blocked" | "unreadable"} */
  trouble = "";

  /** What the browser holds now, which another tab may have written. */
  current() {
    try {
      return localStorage.getItem(STORAGE_KEY);
    } catch {
      this.trouble = "blocked";
      return this.seen;
    }
  }

  isStale() {
    return this.current() !== this.seen;
  }

  /** The saved state, or null if it cannot be read. */
  load() {
    this.trouble = "";
    this.seen = this.current();
    try {
      return readState(this.seen);
    } catch {
      this.trouble = "unreadable";
      return null;
    }
  }

  /**
   * An unreadable save stays until the user gives it up.
   * @param {State} state
   */
  save(state) {
    if (this.trouble !== "unreadable") this.overwrite(state);
  }

  /** @param {State} state */
  overwrite(state) {
    const text = JSON.stringify(state);
    try {
      localStorage.setItem(STORAGE_KEY, text);
      this.seen = text;
      this.trouble = "";
    } catch {
      this.trouble = "blocked";
    }
  }
}
