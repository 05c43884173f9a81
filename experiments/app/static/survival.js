// The share of an ensemble's runs that survive, over time.

import { Chart, shareAxis, timeAxis } from "./chart.js";

const BLUE = "#0072b2";
const GREY = "#6b7680";

export function drawSurvival(canvas, { scene, ensemble, earlier }) {
  const latest = ensemble ?? earlier;
  const chart = new Chart(canvas, timeAxis(scene.unit, latest.times.at(-1)), shareAxis(latest.survival.label));
  for (const [runs, colour] of [[earlier, GREY], [ensemble, BLUE]]) {
    if (!runs) continue;
    const { times, survival } = runs;
    chart.band(times, survival.low, survival.high, colour, 0.2);
    chart.line(times.map((time, index) => [time, survival.share[index]]), { colour, width: 2.4 });
  }
}
