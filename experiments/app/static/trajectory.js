// Each state's share over time: this run, the ODE, conditions, and the bands of ensembles.

import { Chart, INK, shareAxis, timeAxis } from "./chart.js";

const TOPS = [0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1];
const NEAR = 5; // a condition within this factor of what is drawn gets room on the axis

const sum = (row, states) => states.reduce((total, state) => total + row[state], 0);

// The axis reaches as far as the states but the first do, so that a small party can be seen.
function topShare({ scene, field, history, ensemble, earlier }) {
  let most = 2 / scene.size;
  for (const row of field.shares) most = Math.max(most, ...row.slice(1));
  for (const row of history) most = Math.max(most, Math.max(...row.slice(1)) / scene.size);
  for (const runs of [ensemble, earlier]) {
    for (const band of runs?.bands.slice(1) ?? []) most = Math.max(most, ...band.q95);
  }
  for (const { share } of scene.levels) if (share < NEAR * most) most = Math.max(most, 1.05 * share);
  return TOPS.find((top) => top >= most) ?? 1;
}

function drawLevel(chart, { scene, history }, { states, share, text }, horizon, top) {
  if (states.length > 1) {
    const total = history.map((row, tick) => [tick * scene.dt, sum(row, states) / scene.size]);
    chart.line(total, { colour: INK, width: 1 });
  }
  if (share <= top) chart.line([[0, share], [horizon, share]], { colour: INK, width: 1, dash: [10, 3, 2, 3] });
  const y = Math.max(chart.y(share) - 0.6 * chart.rem, chart.top + 0.6 * chart.rem);
  chart.text(share > top ? `\u2191 ${text}` : text, chart.right, y, "right");
}

export function drawTrajectory(canvas, view) {
  const { scene, field, history, ensemble, earlier } = view;
  const horizon = scene.dt * (field.shares.length - 1);
  const top = topShare(view);
  const chart = new Chart(canvas, timeAxis(scene.unit, horizon), shareAxis("Share of people", top));
  const over = (rows, state, total) => rows.map((row, tick) => [tick * scene.dt, (row[state] ?? NaN) / total]);
  chart.clipTop();

  // The first state holds the rest, and its band would only muddy theirs.
  scene.states.slice(1).forEach(({ colour }, index) => {
    const band = ensemble?.bands[index + 1];
    if (band) chart.band(ensemble.times, band.q05, band.q95, colour, 0.16);
    if (band) chart.band(ensemble.times, band.q25, band.q75, colour, 0.22);
    for (const edge of earlier ? ["q05", "q95"] : []) {
      const points = earlier.times.map((time, row) => [time, earlier.bands[index + 1][edge][row]]);
      chart.line(points, { colour, width: 0.7 });
    }
  });
  for (const time of field.edits) {
    chart.line([[time, 0], [time, 1]], { colour: "#55606b", width: 1, dash: [2, 3] });
  }
  scene.states.forEach(({ colour }, state) => {
    const run = over(history, state, scene.size);
    chart.line(over(field.shares, state, 1), { colour, width: 1.6, dash: [6, 4] });
    chart.line(run, { colour, width: state ? 2.4 : 1.4 });
    chart.dot(run.at(-1), colour, "white");
  });
  for (const level of scene.levels) drawLevel(chart, view, level, horizon, top);
}

export function trajectoryCaption({ scene, field, ensemble, earlier }) {
  const parts = ["solid: this run", "dashed: ODE"];
  if (ensemble) parts.push("bands: 50%, 90% of runs");
  if (earlier) parts.push("thin: earlier 90%");
  if (scene.levels.some(({ states }) => states.length > 1)) parts.push("black: a condition's total");
  if (field.edits.length) parts.push("dotted: a change");
  return parts.join(" · ");
}
