// The people and their ties.

import { blank, INK } from "./chart.js";

const REACH = 12; // pixels from a person within which the pointer means them
const TIE = "#9cc3e0"; // nothing like the grey of those in the first state
const FIRST = "#7d7d7d";

// Each value's rank, from 0 to 1.
function ranks(values) {
  const sorted = Float64Array.from(values).sort();
  const first = new Map();
  sorted.forEach((value, index) => first.has(value) || first.set(value, index));
  const top = first.get(sorted.at(-1)) || 1;
  return values.map((value) => first.get(value) / top);
}

export class People {
  constructor(canvas) {
    this.canvas = canvas;
    this.spots = []; // each person's, in pixels
  }

  layOut(scene, { width, height, rem }) {
    const count = scene.places.length;
    const side = Math.min(width, height);
    this.radius = Math.max(1.2, Math.min(0.6 * rem, ((scene.ties.length ? 0.24 : 0.36) * side) / Math.sqrt(count)));
    const margin = 1.5 * this.radius + 5;
    const span = scene.stretch ? [width, height] : [side, side];
    this.spots = scene.places.map(([x, y]) => [
      width / 2 + x * (span[0] / 2 - margin),
      height / 2 + y * (span[1] / 2 - margin),
    ]);
    this.backdrop = document.createElement("canvas");
    this.backdrop.width = this.canvas.width;
    this.backdrop.height = this.canvas.height;
    this.drawnTies = null;
    this.scene = scene;
  }

  // They are drawn again only when they change. Those that can change show which are within the movement.
  drawTies(ties, states) {
    if (ties === this.drawnTies && !states) return;
    this.drawnTies = ties;
    const pen = this.backdrop.getContext("2d");
    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    pen.clearRect(0, 0, this.backdrop.width, this.backdrop.height);
    pen.globalAlpha = Math.min(0.8, 14 / Math.sqrt(1 + ties.length));
    for (const [first, second] of ties) {
      const within = states && states[first] && states[second];
      pen.strokeStyle = within ? "#b0357f" : TIE;
      pen.beginPath();
      pen.moveTo(...this.spots[first]);
      pen.lineTo(...this.spots[second]);
      pen.stroke();
    }
  }

  draw({ scene, frame, pointed, live, shade }) {
    const surface = blank(this.canvas);
    const { pen, width, height } = surface;
    if (!width || !height) return;
    const resized = this.backdrop?.width !== this.canvas.width || this.backdrop?.height !== this.canvas.height;
    if (scene !== this.scene || resized || !this.spots.length) this.layOut(scene, surface);
    const states = frame.compartments.map((compartment) => Math.floor(compartment / scene.classes.length));
    const depth = frame.attributes?.[shade] && ranks(frame.attributes[shade]);
    this.drawTies(live?.ties ?? scene.ties, live && states);
    pen.drawImage(this.backdrop, 0, 0, width, height);
    for (const active of [false, true]) {
      this.spots.forEach(([x, y], person) => {
        if (Boolean(states[person]) !== active) return;
        const charisma = Math.min(16, Math.max(0.2, frame.influence?.[person] ?? 1));
        pen.beginPath();
        pen.arc(x, y, this.radius * Math.sqrt(charisma), 0, 2 * Math.PI);
        pen.fillStyle = "white";
        pen.fill();
        pen.fillStyle = active ? scene.states[states[person]].colour : FIRST;
        pen.globalAlpha = depth ? 0.2 + 0.8 * depth[person] : active ? 1 : 0.7;
        pen.fill();
        pen.globalAlpha = 1;
      });
    }
    if (pointed !== null) this.drawName(surface, pointed);
  }

  drawName({ pen, width, rem }, person) {
    const [x, y] = this.spots[person];
    const name = this.scene.names[person];
    pen.lineWidth = 2;
    pen.strokeStyle = INK;
    pen.beginPath();
    pen.arc(x, y, this.radius + 2, 0, 2 * Math.PI);
    pen.stroke();
    const box = Math.min(width, pen.measureText(name).width + rem);
    const left = Math.max(0, Math.min(x - box / 2, width - box));
    const top = y > 3 * rem ? y - this.radius - 2 * rem : y + this.radius + 0.5 * rem;
    pen.fillStyle = INK;
    pen.fillRect(left, top, box, 1.5 * rem);
    pen.fillStyle = "white";
    pen.fillText(name, left + rem / 2, top + 0.8 * rem, box - rem);
  }

  // The nearest person within reach of a pointer event, or null.
  at({ offsetX, offsetY }) {
    let nearest = null;
    let least = Math.max(REACH, this.radius);
    this.spots.forEach(([x, y], person) => {
      const distance = Math.hypot(x - offsetX, y - offsetY);
      if (distance >= least) return;
      least = distance;
      nearest = person;
    });
    return nearest;
  }

  key({ frame, live }) {
    const parts = [frame.influence && "Larger: more charisma.", live && "Purple ties are within the movement."];
    return parts.filter(Boolean).join(" ");
  }

  caption({ scene, frame, pointed, live }) {
    if (pointed === null) return "Point to a person, or use the arrow keys. A click or Enter changes their state.";
    const compartment = frame.compartments[pointed];
    const classes = scene.classes.length;
    const facts = [scene.states[Math.floor(compartment / classes)].one];
    const contacts = (live?.contacts ?? scene.contacts)?.[pointed];
    if (classes > 1) facts.push(`class ${scene.classes[compartment % classes]}`);
    if (contacts !== undefined) facts.push(`${contacts} contact${contacts === 1 ? "" : "s"}`);
    if (frame.influence) facts.push(`charisma ${frame.influence[pointed]}`);
    for (const [name, values] of Object.entries(frame.attributes ?? {})) facts.push(`${name} ${values[pointed]}`);
    return `${scene.names[pointed]}: ${facts.join(", ")}`;
  }
}
