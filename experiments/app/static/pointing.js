// Choosing a person or a place: by mouse, by touch or by keyboard.

import { byId } from "./elements.js";
import { picture, redraw, view } from "./view.js";

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

function point(index, { byTouch = false, spoken = false } = {}) {
  view.pointed = index;
  byId("people").style.cursor = index === null ? "" : "pointer";
  byId("act").hidden = !byTouch || index === null;
  byId("act").textContent = view.scene.map ? "Found a branch" : "Change state";
  if (spoken) byId("spoken").textContent = picture().caption(view);
  redraw();
}

// The nearest that way, where what lies to one side counts as further. With nobody chosen, the most central.
function neighbour([right, down]) {
  const { spots, canvas } = picture();
  const [fromX, fromY] = spots[view.pointed] ?? [canvas.clientWidth / 2, canvas.clientHeight / 2];
  let best = view.pointed;
  let least = Infinity;
  spots.forEach((spot, index) => {
    if (!spot) return;
    const [x, y] = [spot[0] - fromX, spot[1] - fromY];
    const ahead = x * right + y * down;
    const distance = Math.abs(ahead) + 2 * Math.abs(x * down + y * right);
    if ((view.pointed !== null && ahead <= 0) || distance >= least) return;
    least = distance;
    best = index;
  });
  return best;
}

// `act` is given the person or place. A tap only looks, and then offers a button.
export function followPointer(act) {
  const canvas = byId("people");
  let byTouch = false;
  const actOnPointed = async () => {
    if (view.pointed === null) return;
    await act(view.pointed);
    byId("spoken").textContent = picture().caption(view);
  };
  canvas.onpointerdown = (event) => (byTouch = event.pointerType === "touch");
  canvas.onpointermove = (event) => event.pointerType === "touch" || point(picture().at(event));
  canvas.onpointerleave = (event) => event.pointerType === "touch" || point(null);
  canvas.onclick = (event) => {
    point(picture().at(event), { byTouch });
    if (!byTouch) actOnPointed();
  };
  canvas.onkeydown = (event) => {
    if (event.key in ARROWS) point(neighbour(ARROWS[event.key]), { spoken: true });
    else if (event.key === "Enter" || event.key === " ") actOnPointed();
    else return;
    event.preventDefault();
  };
  byId("act").onclick = actOnPointed;
}
