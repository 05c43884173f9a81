// What each button, control and click does.

import { showControls } from "./controls.js";
import { showDiagram } from "./diagram.js";
import { byId } from "./elements.js";
import { clearEnsemble, toggleEnsemble } from "./ensemble.js";
import { ask, command, open } from "./server.js";
import { people, redraw, showScene, showTheory, view } from "./view.js";

const SPEEDS = {
  slow: { ticks: 1, frameMs: 80 },
  normal: { ticks: 1, frameMs: 33 },
  fast: { ticks: 4, frameMs: 33 },
};
const STEP_TICKS = 5;
const REST_MS = 300; // that the rates must stay put before the basins, which are slow, are asked for

const unsent = new Map(); // each moved control's latest value
let sending = false;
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
    view.settings = settings;
    clearEnsemble();
  }
  if (scene) {
    if (String(scene.plane) !== String(view.scene?.plane)) view.theory = view.basins = null;
    view.scene = scene;
    view.pointed = null;
    people.spots = []; // nobody can be pointed at until the new people are drawn
    showScene(scene);
  }
  if (field) view.field = field;
  view.frame = frame;
  view.history.splice(frame.tick + 1 - frame.counts.length, Infinity, ...frame.counts);
  if (view.theory?.rates !== frame.rates) followTheory().catch(showError);
  redraw();
}

function showSettings() {
  byId("scenario").value = view.settings.scenario;
  showDiagram(view.settings.diagram);
  showControls(view.settings.controls, change);
}

async function whileBusy(name, body) {
  document.body.classList.add("busy");
  try {
    take(await command(name, body));
  } finally {
    document.body.classList.remove("busy");
  }
}

// A dragged slider moves faster than the server answers, so only its latest value is sent.
const change = action(async (key, value) => {
  unsent.set(key, value);
  if (sending) return;
  sending = true;
  try {
    for (const [moved, latest] of unsent) {
      unsent.delete(moved);
      await whileBusy("change", { key: moved, value: latest });
    }
  } finally {
    sending = false;
    unsent.clear();
    showSettings();
  }
});

function pause() {
  playing = null;
  byId("play").textContent = "Play";
}

async function togglePlay() {
  if (playing) return pause();
  const mine = Symbol("playing");
  playing = mine;
  byId("play").textContent = "Pause";
  while (playing === mine) {
    const { ticks, frameMs } = SPEEDS[byId("speed").value];
    const due = sleep(frameMs);
    take(await command("step", { ticks }));
    if (view.frame.tick === view.field.shares.length - 1) pause();
    await due;
  }
}

async function chooseScenario() {
  pause();
  try {
    await whileBusy("scenario", { name: byId("scenario").value });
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

function point(person) {
  view.pointed = person;
  byId("people").style.cursor = person === null ? "" : "pointer";
  redraw();
}

async function convert(event) {
  const person = people.at(event);
  point(person);
  if (person !== null) take(await command("convert", { person }));
}

async function start() {
  const reply = await open();
  byId("scenario").replaceChildren(...reply.scenarios.map((name) => new Option(name)));
  take(reply);
  showSettings();
  byId("scenario").onchange = action(chooseScenario);
  byId("play").onclick = action(togglePlay);
  byId("step").onclick = action(async () => take(await command("step", { ticks: STEP_TICKS })));
  byId("restart").onclick = action(() => whileBusy("restart"));
  byId("ensemble").onclick = action(toggleEnsemble);
  byId("download").onclick = action(download);
  byId("people").onclick = action(convert);
  byId("people").onmousemove = (event) => point(people.at(event));
  byId("people").onmouseleave = () => point(null);
  for (const button of document.querySelectorAll("button")) button.disabled = false;
}

start().catch(showError);
