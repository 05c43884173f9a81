// The share of an ensemble's runs that survive, over time.

import { Chart, shareAxis, timeAxis } from "./chart.js";

const BLUE = "#0072b2";

export function drawSurvival(canvas, { scene, ensemble }) {
  const { times, survival } = ensemble;
  const chart = new Chart(canvas, timeAxis(scene.unit, times.at(-1)), shareAxis(survival.label));
  chart.band(times, survival.low, survival.high, BLUE, 0.2);
  chart.line(times.map((time, index) => [time, survival.share[index]]), { colour: BLUE, width: 2.4 });
}
