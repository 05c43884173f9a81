// The ensemble button: starting the runs, following them, and stopping them.

import { byId } from "./elements.js";
import { ask, command } from "./server.js";
import { redraw, view } from "./view.js";

const POLL_MS = 250;
let current = null; // stands for the ensemble under way

export function clearEnsemble() {
  current = null;
  view.ensemble = null;
  byId("survival-card").hidden = true;
  byId("ensemble").textContent = "Run an ensemble";
  redraw();
}

async function follow(mine) {
  let reply = await command("start-ensemble");
  while (current === mine && !reply.result) {
    byId("ensemble").textContent = `Stop (${reply.progress})`;
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
    if (current === mine) reply = await ask("ensemble");
  }
  return reply.result;
}

export async function toggleEnsemble() {
  const running = current !== null;
  clearEnsemble();
  if (running) return command("stop-ensemble");
  const mine = Symbol("ensemble");
  current = mine;
  try {
    const result = await follow(mine);
    if (current !== mine) return;
    clearEnsemble();
    view.ensemble = result;
    byId("survival-words").textContent = result.sentence;
    byId("survival-card").hidden = false;
  } catch (error) {
    if (current !== mine) return; // a change of the settings has stopped it
    clearEnsemble();
    throw error;
  }
}
