// The screens before a round: who plays, and under which rule.
/* exported drawStart, startClass, startAlone, restorePrevious, drawRule, startRound */
"use strict";

const USUAL_TEAMS = 4;

function chosenTeams() {
  return readNumber(state.typed.teams ?? "", TEAMS) ?? USUAL_TEAMS;
}

function drawStart() {
  const names = Array.from({ length: chosenTeams() }, (_, team) => {
    const input = element("input", { name: `name-${team}`, dir: "auto" });
    return element("label", {}, `Team ${team + 1}`, input);
  });
  byId("names").replaceChildren(...names);
  byId("restore").hidden = !state.previous;
}

/** @param {Team[]} teams */
function startGame(teams) {
  if (state.game?.rounds.some((round) => round.moves.length))
    state.previous = state.game;
  state.game = { teams, rounds: [] };
  state.typed = {};
  show("rule");
}

function startClass() {
  const teams = Array.from({ length: chosenTeams() }, (_, team) => ({
    name: field(`name-${team}`).value.trim() || `Team ${team + 1}`,
  }));
  startGame(teams);
}

function startAlone() {
  const computers = FLEETS.map(({ name }, computer) => ({ name, computer }));
  startGame([{ name: "Your fleet" }, ...computers]);
}

function restorePrevious() {
  [state.game, state.previous] = [state.previous, state.game];
  state.typed = {};
  show("play");
}

/** The first round has no rule. After that we offer one that has not been played. */
function chosenKind() {
  const kinds = /** @type {Kind[]} */ (Object.keys(RULES));
  const played = currentGame().rounds.map((round) => round.rule.kind);
  const typed = kinds.find((kind) => kind === state.typed.kind);
  return typed ?? kinds.find((kind) => !played.includes(kind)) ?? "open";
}

function drawRule() {
  const { teams, rounds } = currentGame();
  const chosen = chosenKind();
  byId("rule-title").textContent = `Choose the rule for round ${rounds.length + 1}`;
  byId("last-round").hidden = rounds.length === 0;
  field("quota").defaultValue = `${Number(field("share").defaultValue) * teams.length}`;
  for (const kind of Object.keys(RULES)) {
    byId(`about-${kind}`).hidden = kind !== chosen;
    /** @type {HTMLInputElement} */ (byId(`kind-${kind}`)).checked = kind === chosen;
  }
}

function startRound() {
  const kind = chosenKind();
  const fields = Object.entries(RULES[kind].settings).map(([name, limits]) => ({
    name,
    limits,
    label: field(name).dataset.label ?? name,
  }));
  const numbers = readFields(fields);
  if (!numbers) return;
  const settings = Object.fromEntries(fields.map(({ name }, n) => [name, numbers[n]]));
  currentGame().rounds.push({ rule: { kind, ...settings }, moves: [] });
  state.typed = {};
  show("play");
}
