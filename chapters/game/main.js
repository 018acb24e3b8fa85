// Holds the state, shows one screen at a time, and connects the controls.
/* exported currentRound, currentPlay */
"use strict";

const store = new Store();
let state = store.load() ?? readState(null);

/** @type {Record<ScreenName, (() => void) | null>} */
const SCREENS = {
  start: drawStart,
  help: null,
  sheet: null,
  rule: drawRule,
  play: drawPlay,
  debrief: drawDebrief,
};

function currentGame() {
  return /** @type {Game} */ (state.game);
}

function currentRound() {
  return /** @type {Round} */ (currentGame().rounds.at(-1));
}

function currentPlay() {
  return replay(currentRound(), currentGame().teams.length);
}

/**
 * The wanted screen, if the game is ready for it. An unfinished round has no debrief.
 * @returns {ScreenName}
 */
function possibleScreen() {
  const wanted = state.screen;
  if (["start", "help", "sheet"].includes(wanted)) return wanted;
  if (!state.game) return "start";
  if (!state.game.rounds.length) return "rule";
  return currentPlay().over && ["rule", "debrief"].includes(wanted) ? wanted : "play";
}

/** @param {ParentNode} parent */
function visibleFields(parent) {
  const all = /** @type {NodeListOf<HTMLInputElement>} */ (
    parent.querySelectorAll("input:not([type=radio]), select")
  );
  return [...all].filter((input) => !input.closest("[hidden]"));
}

function draw() {
  state.screen = possibleScreen();
  clearRefusals();
  for (const name of Object.keys(SCREENS)) byId(name).hidden = name !== state.screen;
  SCREENS[state.screen]?.();
  for (const input of visibleFields(document)) {
    const value = state.typed[input.name] ?? input.defaultValue;
    if (value !== undefined) input.value = value;
  }
  byId("resume").hidden =
    !state.game || !["start", "help", "sheet"].includes(state.screen);
  drawWarnings();
}

function drawWarnings() {
  for (const name of ["blocked", "unreadable"])
    byId(name).hidden = store.trouble !== name;
}

function save() {
  store.save(state);
  drawWarnings();
}

/** Go to the first boats that are still to be typed, or else to the heading. */
function placeFocus() {
  const entries = visibleFields(byId("teams"));
  const entry = entries.find((input) => !input.value) ?? entries[0];
  window.scrollTo(0, 0);
  (entry ?? byId(`${state.screen}-title`)).focus();
  entry?.select();
}

/** @param {ScreenName} screen */
function show(screen) {
  state.screen = screen;
  byId("other-tab").hidden = true;
  draw();
  save();
  placeFocus();
}

/** Take over what another tab has saved, so that no tab writes over a newer game. */
function catchUp() {
  if (!store.isStale()) return false;
  const saved = store.load();
  if (saved && store.seen !== null) {
    const isChanged = JSON.stringify(saved.game) !== JSON.stringify(state.game);
    if (isChanged) byId("other-tab").hidden = false;
    state = { ...saved, screen: state.screen };
    draw();
  } else {
    save();
  }
  return true;
}

/** @type {Record<string, () => void>} */
const ACTIONS = {
  start: () => show("start"),
  help: () => show("help"),
  sheet: () => show("sheet"),
  play: () => show("play"),
  rule: () => show("rule"),
  debrief: () => show("debrief"),
  startClass,
  startAlone,
  restorePrevious,
  startRound,
  sendBoats,
  recordTrade,
  stopRound,
  undo,
  print: () => window.print(),
  csv: () => download("fishing_game.csv", gameAsCsv(currentGame()), "text/csv"),
  keepUnreadable: () =>
    download("fishing_game_save.txt", store.seen ?? "", "text/plain"),
  dropUnreadable: () => {
    store.overwrite(state);
    show(state.screen);
  },
};

document.addEventListener("click", (event) => {
  const action = /** @type {Element} */ (event.target).closest("button")?.dataset
    .action;
  // The second half of a double click would undo a second year, or hit the next screen.
  if (action && event.detail < 2 && !catchUp()) ACTIONS[action]();
});

document.addEventListener("submit", (event) => {
  event.preventDefault();
  const action = /** @type {HTMLElement} */ (event.target).dataset.action;
  if (action && !catchUp()) ACTIONS[action]();
});

document.addEventListener("input", (event) => {
  const input = /** @type {HTMLInputElement} */ (event.target);
  if (catchUp()) return;
  state.typed[input.name] = input.value;
  save();
  if (["teams", "kind", "round"].includes(input.name)) draw();
  else if (input.hasAttribute("aria-invalid")) clearRefusals();
});

// Enter moves to a form's next field, and from the last field to its button.
document.addEventListener("keydown", (event) => {
  if (event.key !== "Enter" || event.isComposing) return;
  if (event.repeat) return event.preventDefault();
  const input = event.target;
  if (!(input instanceof HTMLInputElement) || !input.form) return;
  event.preventDefault();
  const fields = visibleFields(input.form);
  const next = fields[fields.indexOf(input) + 1];
  const button = [...input.form.elements].find((control) =>
    control.matches("[type=submit]"),
  );
  (next ?? button).focus();
  next?.select();
});

window.addEventListener("storage", catchUp);
window.addEventListener("beforeunload", (event) => {
  if (store.trouble && state.game) event.preventDefault();
});

draw();
if (state.screen === "play") placeFocus();
