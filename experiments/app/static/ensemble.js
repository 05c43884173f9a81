// The ensemble button: starting the runs, following them, and stopping them.

import { byId } from "./elements.js";
import { ask, command } from "./server.js";
import { redraw, view } from "./view.js";

const POLL_MS = 250;
let current = null; // stands for the ensemble under way

// The last ensemble stays, for comparison, unless it is to be forgotten.
export function retireEnsemble({ forget = false } = {}) {
  current = null;
  view.earlier = forget ? null : (view.ensemble ?? view.earlier);
  view.ensemble = null;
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
  retireEnsemble();
  if (running) return command("stop-ensemble");
  const mine = Symbol("ensemble");
  current = mine;
  try {
    const result = await follow(mine);
    if (current !== mine) return;
    retireEnsemble();
    view.ensemble = result;
  } catch (error) {
    if (current !== mine) return; // a change of the settings has stopped it
    retireEnsemble();
    throw error;
  }
}
