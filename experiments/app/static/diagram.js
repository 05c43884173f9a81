// The state diagram: the states in a row, with arrows forward above it and arrows back below.

import { byId, svg } from "./elements.js";

const RADIUS = 19;
const WIDTH = 310;
const LEAST_GAP = 90;
const LINE = 15; // of text
const MOST_LETTERS = 26; // on an arrow; with more, the arrows are numbered and their rates listed below

function arrowHead() {
  const shape = { id: "head", viewBox: "0 0 10 10", refX: 9, refY: 5, markerWidth: 6, markerHeight: 6 };
  return svg("marker", { ...shape, orient: "auto" }, svg("path", { d: "M0 0L10 5L0 10z", fill: "#444" }));
}

export function showDiagram({ states, arrows, caption }) {
  const element = byId("diagram");
  const gap = Math.max(LEAST_GAP, (WIDTH - 3 * RADIUS) / (states.length - 1));
  const across = (state) => 1.5 * RADIUS + state * gap;
  const curves = [];
  const texts = [];
  let top = -RADIUS - 2;
  let bottom = RADIUS + 2;

  const isListed = arrows.some(({ rate }) => rate.length > MOST_LETTERS);
  for (const [index, { source, target, rate }] of arrows.entries()) {
    const forward = Math.sign(target - source);
    const passed = Math.abs(target - source) - 1; // states that it must clear, with their arrows' labels
    const peak = -forward * (20 + 30 * passed);
    const angle = passed ? 1.3 : 0.5; // at which it leaves the circle
    const rim = -forward * (RADIUS + 2) * Math.sin(angle);
    const from = across(source) + forward * (RADIUS + 2) * Math.cos(angle);
    const to = across(target) - forward * (RADIUS + 2) * Math.cos(angle);
    const middle = (from + to) / 2;
    const pull = (4 * peak - rim) / 3;
    const inset = (passed ? 0.1 : 0.3) * (to - from);
    const path = `M${from} ${rim}C${from + inset} ${pull} ${to - inset} ${pull} ${to} ${rim}`;
    const height = peak - forward * 0.7 * LINE;
    curves.push(svg("path", { d: path, class: "arrow", "marker-end": "url(#head)" }));
    texts.push(svg("text", { x: middle, y: height, class: "rate" }, isListed ? String(index + 1) : rate));
    top = Math.min(top, height - LINE / 2);
    bottom = Math.max(bottom, height + LINE / 2);
  }
  const circles = states.flatMap(({ state, colour }, index) => {
    const look = { fill: colour, "fill-opacity": 0.3, stroke: colour, "stroke-width": 2 };
    const font = { "font-weight": "bold", "font-size": state.length < 4 ? 16 : 11 };
    return [
      svg("circle", { cx: across(index), r: RADIUS, ...look }),
      svg("text", { x: across(index), ...font }, state),
    ];
  });
  element.setAttribute("viewBox", `0 ${top - 3} ${across(states.length - 1) + 1.5 * RADIUS} ${bottom - top + 6}`);
  element.replaceChildren(arrowHead(), ...curves, ...circles, ...texts);
  const listed = isListed ? arrows.map(({ rate }, index) => `${index + 1}: ${rate}`) : [];
  byId("diagram-caption").textContent = [...listed, caption].join("\n");
}
