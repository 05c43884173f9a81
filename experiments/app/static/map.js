// The places, shaded by the party's share in each.

import { blank, INK, percent } from "./chart.js";

const EMPTY = "#ececec";
const LEAST = 0.001; // the share at which the scale begins; it is logarithmic, since parties are small
const LEGEND = 2.2; // its height, in rem

function colour(share) {
  if (!share) return EMPTY;
  const depth = Math.max(0, 1 - Math.log(share) / Math.log(LEAST));
  return `hsl(${190 + 30 * depth} 75% ${82 - 62 * depth}%)`;
}

export class PlaceMap {
  constructor(canvas) {
    this.canvas = canvas;
    this.spots = []; // each place's centre, in pixels, or null if it is not drawn
  }

  draw({ scene, frame, pointed }) {
    const surface = blank(this.canvas);
    const { pen, width, height, rem } = surface;
    const { map } = scene;
    if (map !== this.map) this.paths = map.shapes.map((shape) => new Path2D(shape));
    this.map = map;
    this.scale = Math.max(1e-9, Math.min((width - 4) / map.width, (height - LEGEND * rem - 4) / map.height));
    this.corner = [(width - this.scale * map.width) / 2, 2];
    this.spots = map.centres.map((centre) => centre?.map((value, axis) => this.corner[axis] + this.scale * value) ?? null);
    pen.save();
    pen.translate(...this.corner);
    pen.scale(this.scale, this.scale);
    pen.strokeStyle = map.hasDots ? "#6b7580" : "white";
    pen.lineWidth = (map.order.length > 1000 ? 0.2 : 0.8) / this.scale;
    for (const place of map.order) {
      pen.fillStyle = colour(frame.places[place] / map.sizes[place]);
      pen.fill(this.paths[place]);
      pen.stroke(this.paths[place]);
    }
    if (pointed !== null) {
      pen.strokeStyle = "#d55e00";
      pen.lineWidth = 2.5 / this.scale;
      pen.stroke(this.paths[pointed]);
    }
    pen.restore();
    this.drawLegend(surface);
  }

  drawLegend({ pen, width, height, rem }) {
    const shares = [0, LEAST, 0.01, 0.1, 1];
    const each = Math.min(4 * rem, width / shares.length);
    pen.textAlign = "center";
    shares.forEach((share, index) => {
      const left = (width - each * shares.length) / 2 + each * index;
      pen.fillStyle = colour(share);
      pen.fillRect(left, height - 1.9 * rem, each, 0.6 * rem);
      pen.fillStyle = INK;
      pen.fillText(share ? percent(share) : "none", left + each / 2, height - 0.6 * rem);
    });
  }

  // The place under a pointer event, or null.
  at({ offsetX, offsetY }) {
    if (!this.spots.length) return null;
    const pen = (this.probe ??= document.createElement("canvas").getContext("2d"));
    const [x, y] = [offsetX, offsetY].map((value, axis) => (value - this.corner[axis]) / this.scale);
    const under = this.map.order.filter((place) => pen.isPointInPath(this.paths[place], x, y));
    if (!this.map.hasDots) return under.at(-1) ?? null;
    const distance = (place) => Math.hypot(this.map.centres[place][0] - x, this.map.centres[place][1] - y);
    return under.sort((one, other) => distance(one) - distance(other))[0] ?? null; // dots may overlap
  }

  key({ scene }) {
    return `The share of ${scene.map.party} in each place.`;
  }

  caption({ scene: { map }, frame, pointed }) {
    if (pointed === null) return `Click a place, or use the arrow keys and Enter, to ${map.action}.`;
    const [count, size] = [frame.places[pointed], map.sizes[pointed]];
    return `${map.names[pointed]}: ${count.toLocaleString("en")} of ${size.toLocaleString("en")} people are ${map.party}`;
  }
}
