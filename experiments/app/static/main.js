// What each button, control and click does.

import { showControls } from "./controls.js";
import { showDiagram } from "./diagram.js";
import { byId } from "./elements.js";
import { retireEnsemble, toggleEnsemble } from "./ensemble.js";
import { keepChange, keepScenario, recall } from "./kept.js";
import { followPointer } from "./pointing.js";
import { ask, command, open } from "./server.js";
import { map, people, redraw, showScene, showTheory, view } from "./view.js";

const SPEEDS = {
  slow: { ticks: 1, frameMs: 80 },
  normal: { ticks: 1, frameMs: 33 },
  fast: { ticks: 4, frameMs: 33 },
};
const STEP_TICKS = 5;
const REST_MS = 300; // that the rates must stay put before the basins, which are slow, are asked for

const unsent = new Map(); // each moved control's latest value
let sending = null; // the promise of sending those
let askingTheory = false;
let playing = null; // stands for the loop that is playing

const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

function showError(error) {
  pause();
  byId("error").textContent = error.message;
}

// The handler of something that the user does.
function action(work) {
  return (...given) => {
    byId("error").textContent = "";
    return work(...given).catch(showError);
  };
}

async function followTheory() {
  if (askingTheory) return;
  askingTheory = true;
  try {
    while (view.theory?.rates !== view.frame.rates) {
      const { rates } = view.frame;
      view.theory = { ...(await ask("theory")), rates };
      view.basins = null;
      showTheory(view.theory);
      redraw();
    }
  } finally {
    askingTheory = false;
  }
  const { theory } = view;
  await sleep(REST_MS);
  if (view.theory !== theory || askingTheory) return;
  const { basins } = await ask("basins");
  if (view.theory === theory) view.basins = basins;
  redraw();
}

// A reply holds only the parts that have changed.
function take({ settings, scene, field, frame }) {
  if (settings) {
    retireEnsemble({ forget: settings.scenario !== view.settings?.scenario });
    view.settings = settings;
  }
  if (scene) {
    if (String(scene.plane) !== String(view.scene?.plane)) view.theory = view.basins = null;
    view.scene = scene;
    view.pointed = null;
    view.live = null;
    people.spots = map.spots = []; // nobody can be pointed at until the new people are drawn
    showScene(scene);
  }
  if (field) view.field = field;
  view.frame = frame;
  if (frame.ties) view.live = { ties: frame.ties, contacts: frame.contacts };
  view.history.splice(frame.tick + 1 - frame.counts.length, Infinity, ...frame.counts);
  if (view.theory?.rates !== frame.rates) followTheory().catch(showError);
  redraw();
}

function showSettings() {
  byId("scenario").value = view.settings.scenario;
  showDiagram(view.settings.diagram);
  showControls(view.settings.controls, { change, settled });
}

async function whileBusy(name, body) {
  document.body.classList.add("busy");
  try {
    take(await command(name, body));
  } finally {
    document.body.classList.remove("busy");
  }
}

async function sendChanges() {
  try {
    for (const [key, value] of unsent) {
      unsent.delete(key);
      await whileBusy("change", { key, value });
      keepChange(key, value);
    }
  } finally {
    sending = null;
    unsent.clear();
    showSettings();
  }
}

// A dragged slider moves faster than the server answers, so only its latest value is sent.
const change = action(async (key, value) => {
  unsent.set(key, value);
  if (!sending) await (sending = sendChanges());
});

// Leaving a box by clicking a button sends its value, and the button must act on that.
async function settled() {
  do {
    await sending?.catch(() => {});
    await sleep(0);
  } while (sending);
}

function whenSettled(work) {
  return action(async (...given) => {
    await settled();
    return work(...given);
  });
}

function pause() {
  playing = null;
  byId("play").textContent = "Play";
}

// To the end of the time axis, or for so many ticks. The server answers within a second, even short of a tick.
async function play(ticksWanted = Infinity) {
  const mine = Symbol("playing");
  const last = view.frame.tick + ticksWanted;
  playing = mine;
  if (last === Infinity) byId("play").textContent = "Pause";
  while (playing === mine) {
    const speed = SPEEDS[byId("speed").value];
    const due = sleep(speed.frameMs);
    const before = view.frame.tick;
    take(await command("step", { ticks: last === Infinity ? speed.ticks : Math.min(STEP_TICKS, last - before) }));
    const { tick } = view.frame;
    if (playing !== mine) return;
    if (tick >= last || tick === view.field.shares.length - 1) return pause();
    byId("play").textContent = "Pause";
    await due;
  }
}

async function chooseScenario(name) {
  pause();
  try {
    await whileBusy("scenario", { name });
    keepScenario(name);
  } finally {
    showSettings();
  }
}

async function download() {
  const { text } = await command("download");
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([text], { type: "application/toml" }));
  link.download = "scenario.toml";
  link.click();
}

async function actOn(index) {
  await (view.scene.map ? whileBusy("found", { place: index }) : whileBusy("convert", { person: index }));
}

async function restore({ scenario, changes }) {
  if (scenario) await chooseScenario(scenario);
  for (const [key, value] of changes) await change(key, value);
}

async function start() {
  const reply = await open();
  byId("scenario").replaceChildren(...reply.scenarios.map((name) => new Option(name)));
  take(reply);
  showSettings();
  await restore(recall(reply.opening)).catch(showError);
  byId("scenario").onchange = action(() => chooseScenario(byId("scenario").value));
  byId("play").onclick = whenSettled(async () => (playing ? pause() : play()));
  byId("step").onclick = whenSettled(() => play(STEP_TICKS));
  byId("restart").onclick = whenSettled(() => whileBusy("restart"));
  byId("canvass").onclick = whenSettled(() => whileBusy("canvass"));
  byId("ensemble").onclick = whenSettled(toggleEnsemble);
  byId("download").onclick = whenSettled(download);
  byId("shade").onchange = redraw;
  followPointer(action(actOn));
  for (const button of document.querySelectorAll("button")) button.disabled = false;
}

start().catch(showError);
