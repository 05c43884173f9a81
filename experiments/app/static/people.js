// The people and their ties, and who is under the pointer.

import { blank, INK } from "./chart.js";

const REACH = 12; // pixels from a person within which the pointer means them

export class People {
  constructor(canvas) {
    this.canvas = canvas;
    this.spots = []; // each person's, in pixels
  }

  // Places and ties stay as they are from frame to frame, so the ties are drawn once.
  layOut(scene, { width, height, rem }) {
    const count = scene.places.length;
    const side = Math.min(width, height);
    this.radius = Math.max(1.2, Math.min(0.6 * rem, ((scene.ties.length ? 0.24 : 0.36) * side) / Math.sqrt(count)));
    const margin = this.radius + 5;
    const span = scene.stretch ? [width, height] : [side, side];
    this.spots = scene.places.map(([x, y]) => [
      width / 2 + x * (span[0] / 2 - margin),
      height / 2 + y * (span[1] / 2 - margin),
    ]);
    this.ties = document.createElement("canvas");
    this.ties.width = this.canvas.width;
    this.ties.height = this.canvas.height;
    const pen = this.ties.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.strokeStyle = "#8794a1";
    pen.globalAlpha = Math.min(0.7, 12 / Math.sqrt(1 + scene.ties.length));
    for (const [first, second] of scene.ties) {
      pen.beginPath();
      pen.moveTo(...this.spots[first]);
      pen.lineTo(...this.spots[second]);
      pen.stroke();
    }
    this.scene = scene;
  }

  draw({ scene, frame, pointed }) {
    const surface = blank(this.canvas);
    const { pen, width, height } = surface;
    if (!width || !height) return;
    const resized = this.ties?.width !== this.canvas.width || this.ties?.height !== this.canvas.height;
    if (scene !== this.scene || resized) this.layOut(scene, surface);
    pen.drawImage(this.ties, 0, 0, width, height);
    this.spots.forEach(([x, y], person) => {
      const state = Math.floor(frame.compartments[person] / scene.classes.length);
      pen.fillStyle = state ? scene.states[state].colour : "#b4b4b4";
      pen.beginPath();
      pen.arc(x, y, this.radius, 0, 2 * Math.PI);
      pen.fill();
    });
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
    pen.fillText(name, left + rem / 2, top + 0.8 * rem);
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
}

export function personCaption({ scene, frame, pointed }) {
  if (pointed === null) return "Point to name a person. Click to change their state.";
  const compartment = frame.compartments[pointed];
  const classes = scene.classes.length;
  const facts = [scene.states[Math.floor(compartment / classes)].one];
  if (classes > 1) facts.push(`class ${scene.classes[compartment % classes]}`);
  if (scene.contacts) facts.push(`${scene.contacts[pointed]} contact${scene.contacts[pointed] === 1 ? "" : "s"}`);
  if (frame.influence) facts.push(`charisma ${frame.influence[pointed]}`);
  return `${scene.names[pointed]}: ${facts.join(", ")}`;
}
