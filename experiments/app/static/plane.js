// The phase plane: this run's path among the ODE's flow, equilibria and basins.

import { Chart, INK, shareAxis } from "./chart.js";

const RUN = "#009e73";
const FLOW = "#a3adb7";
const DIES = "#d55e00";
const SURVIVES = "#0072b2";
const FILLS = { Stable: INK, Unstable: "white", Neutral: "#8c8c8c" };

function drawFlow(chart, path) {
  chart.line(path, { colour: FLOW, width: 1 });
  if (path.length < 6) return;
  const middle = Math.floor(0.45 * path.length);
  const [from, to] = path.slice(middle, middle + 2).map(([across, up]) => [chart.x(across), chart.y(up)]);
  const { pen, rem } = chart;
  pen.save();
  pen.translate(...from);
  pen.rotate(Math.atan2(to[1] - from[1], to[0] - from[0]));
  pen.scale(rem, rem);
  pen.fillStyle = FLOW;
  pen.fill(new Path2D("M0.3 0L-0.3 0.22L-0.3 -0.22z"));
  pen.restore();
}

// Returns the entries that it needs in the legend.
function drawBasins(chart, { across, border }) {
  const edge = across.map((share) => 1 - share);
  const entries = [];
  if (border.some((share) => share > 0)) {
    chart.band(across, across.map(() => 0), border, DIES, 0.2);
    entries.push({ words: "Party dies", fill: "#f7dfcc" });
  }
  if (border.some((share, index) => share < edge[index] - 1e-6)) {
    chart.band(across, border, edge, SURVIVES, 0.1);
    entries.push({ words: "Party survives", fill: "#d9eaf4" });
  }
  return entries;
}

// The corner beyond the triangle is empty.
function drawLegend(chart, entries) {
  entries.forEach(({ words, fill, rim = fill }, row) => {
    const y = chart.top + (0.6 + 1.15 * row) * chart.rem;
    chart.pixelDot(chart.right, y, fill, rim);
    chart.text(words, chart.right - 0.7 * chart.rem, y, "right");
  });
}

export function drawPlane(canvas, { scene, field, history, theory, basins }) {
  const [across, up] = scene.plane;
  const chart = new Chart(canvas, shareAxis(scene.states[across].name), shareAxis(scene.states[up].name));
  const project = (rows, total) => rows.map((row) => [row[across] / total, row[up] / total]);
  const run = project(history, scene.size);
  const equilibria = theory?.equilibria ?? [];

  const entries = basins ? drawBasins(chart, basins) : [];
  chart.line([[0, 1], [1, 0]], { colour: FLOW, width: 1 });
  for (const path of theory?.flow ?? []) drawFlow(chart, path);
  chart.line(project(field.shares.filter((row) => row[0] !== null), 1), { colour: INK, width: 1.3, dash: [6, 4] });
  chart.line(run, { colour: RUN, width: 2 });
  for (const { place, stability } of equilibria) chart.dot(place, FILLS[stability], INK);
  chart.dot(run.at(-1), RUN, "white");

  for (const stability of new Set(equilibria.map((point) => point.stability))) {
    entries.push({ words: stability, fill: FILLS[stability], rim: INK });
  }
  drawLegend(chart, [...entries, { words: "This run", fill: RUN }]);
}
