// What the page knows, and showing it.

import { byId, html } from "./elements.js";
import { PlaceMap } from "./map.js";
import { People } from "./people.js";
import { drawPlane } from "./plane.js";
import { drawSurvival } from "./survival.js";
import { drawTrajectory, trajectoryCaption } from "./trajectory.js";

export const view = {
  settings: null, // the controls, and notes on them
  scene: null, // what stays the same throughout a run
  field: null, // the ODE's shares, by tick and state
  frame: null, // the run as it is now
  history: [], // its counts, by tick and state
  theory: null,
  basins: null,
  live: null, // the ties of the moment and everyone's contacts, if those can change
  shade: null, // the attribute by which people are shaded
  ensemble: null,
  earlier: null, // the ensemble before that
  pointed: null, // the person or place that is chosen
};
export const people = new People(byId("people"));
export const map = new PlaceMap(byId("people"));
let waiting = false;

export const picture = () => (view.scene.map ? map : people);

function write(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

export function showScene({ caption, unit, canvass, map }) {
  write("people-title", map ? "Places" : "People");
  byId("canvass").title = canvass;
  byId("act").hidden = true;
  write("people-caption", caption);
  write("rates-caption", `time in ${unit}s; changes act at once`);
}

export function showTheory({ thresholds, sentences }) {
  const rows = thresholds.flatMap(([name, meaning]) => [html("dt", {}, name), html("dd", {}, meaning)]);
  byId("thresholds").replaceChildren(...rows);
  write("outlook", sentences.join(" "));
}

function showShades() {
  const names = Object.keys(view.frame.attributes ?? {});
  const select = byId("shade");
  if (String(names) !== String([...select.options].map(({ value }) => value))) {
    select.replaceChildren(...names.map((name) => new Option(name)));
  }
  byId("shade-label").hidden = !names.length;
  view.shade = select.value;
}

function showSurvival({ ensemble, earlier }) {
  const card = byId("survival-card");
  card.hidden = !ensemble && !earlier;
  card.classList.toggle("stale", !ensemble);
  write("survival-words", (ensemble ?? earlier)?.sentence ?? "");
  write("earlier-words", ensemble && earlier ? `Grey, the one before: ${earlier.chance}.` : "");
  if (!card.hidden) drawSurvival(byId("survival"), view);
}

function showStatus({ scene, frame }) {
  const counts = scene.states.map(({ colour, one, many }, state) => {
    const count = frame.now[state];
    const dot = html("i");
    dot.style.background = colour;
    return html("span", {}, dot, `${count.toLocaleString("en")} ${count === 1 ? one : many} `);
  });
  byId("status").replaceChildren(html("b", {}, `After ${frame.time}: `), ...counts);
}

function draw() {
  waiting = false;
  if (!view.frame) return;
  showStatus(view);
  write("notes", [...view.settings.notes, ...view.frame.notes].join(" "));
  write("adjustments", view.settings.adjustments.join(" "));
  showShades();
  showSurvival(view);
  byId("theory-card").classList.toggle("stale", view.theory?.rates !== view.frame.rates);
  write("key-words", picture().key(view));
  write("person", picture().caption(view));
  write("trajectory-caption", trajectoryCaption(view));
  picture().draw(view);
  drawTrajectory(byId("trajectory"), view);
  drawPlane(byId("plane"), view.theory?.rates === view.frame.rates ? view : { ...view, basins: null });
}

export function redraw() {
  if (!waiting) requestAnimationFrame(draw);
  waiting = true;
}

const resizing = new ResizeObserver(redraw);
for (const canvas of document.querySelectorAll("canvas")) resizing.observe(canvas);
