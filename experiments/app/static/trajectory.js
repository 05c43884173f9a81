// Each state's share over time: this run, the ODE, and an ensemble's bands.

import { Chart, shareAxis, timeAxis } from "./chart.js";

export function drawTrajectory(canvas, { scene, field, history, ensemble }) {
  const horizon = scene.dt * (field.shares.length - 1);
  const chart = new Chart(canvas, timeAxis(scene.unit, horizon), shareAxis("Share of people"));
  const over = (rows, state, total) => rows.map((row, tick) => [tick * scene.dt, row[state] / total]);

  ensemble?.bands.forEach((band, state) => {
    if (state === 0) return; // it holds the rest, and its band would only muddy theirs
    chart.band(ensemble.times, band.q05, band.q95, scene.states[state].colour, 0.16);
    chart.band(ensemble.times, band.q25, band.q75, scene.states[state].colour, 0.22);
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
}

export function trajectoryCaption({ field, ensemble }) {
  const parts = ["solid: this run", "dashed: ODE"];
  if (ensemble) parts.push("bands: 50%, 90% of runs");
  if (field.edits.length) parts.push("dotted: a change");
  return parts.join(" · ");
}
