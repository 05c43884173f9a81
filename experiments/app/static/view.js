// What the page knows, and showing it.

import { byId, html } from "./elements.js";
import { People, personCaption } from "./people.js";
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
  ensemble: null,
  pointed: null, // the person under the pointer
};
export const people = new People(byId("people"));
let waiting = false;

function write(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

export function showScene({ caption, unit }) {
  write("people-caption", caption);
  write("rates-caption", `per ${unit}; a change acts from now on`);
}

export function showTheory({ thresholds, sentences }) {
  const rows = thresholds.flatMap(([name, meaning]) => [html("dt", {}, name), html("dd", {}, meaning)]);
  byId("thresholds").replaceChildren(...rows);
  write("outlook", sentences.join(" "));
}

function showStatus({ scene, frame, history }) {
  const counts = scene.states.map(({ colour, one, many }, state) => {
    const count = history.at(-1)[state];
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
  write("person", personCaption(view));
  write("trajectory-caption", trajectoryCaption(view));
  people.draw(view);
  drawTrajectory(byId("trajectory"), view);
  drawPlane(byId("plane"), view);
  if (view.ensemble) drawSurvival(byId("survival"), view);
}

export function redraw() {
  if (!waiting) requestAnimationFrame(draw);
  waiting = true;
}

const resizing = new ResizeObserver(redraw);
for (const canvas of document.querySelectorAll("canvas")) resizing.observe(canvas);
