// Drawing on a canvas: sharp on any screen, with axes, lines, bands and dots in the data's units.

export const INK = "#1a1a1a";
const GRID = "#e8ebee";

// Clears the canvas, and gives its context in CSS pixels.
export function blank(canvas) {
  const width = canvas.clientWidth;
  const height = canvas.clientHeight;
  const rem = parseFloat(getComputedStyle(document.documentElement).fontSize);
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = `${0.93 * rem}px ${getComputedStyle(canvas).fontFamily}`;
  pen.lineJoin = "round";
  pen.textBaseline = "middle";
  return { pen, width, height, rem };
}

function ticks(high, most) {
  const power = 10 ** Math.floor(Math.log10(high / most));
  const step = power * [1, 2, 2.5, 5, 10].find((factor) => high / (power * factor) <= most);
  return Array.from({ length: Math.floor(high / step + 1e-9) + 1 }, (_, index) => index * step);
}

export function percent(share) {
  return `${Number((100 * share).toPrecision(4))}%`;
}

export function shareAxis(label, high = 1) {
  return { label, high, format: percent };
}

export function timeAxis(unit, high) {
  return { label: `Time (${unit}s)`, high, format: (time) => Number(time.toPrecision(6)).toLocaleString("en") };
}

export class Chart {
  constructor(canvas, across, up) {
    Object.assign(this, blank(canvas));
    this.left = Math.max(4.2 * this.rem, 2 * this.rem + this.pen.measureText(up.format(up.high / 4)).width);
    this.right = this.width - 1.3 * this.rem;
    this.top = 0.8 * this.rem;
    this.bottom = this.height - 2.7 * this.rem;
    this.x = (value) => this.left + (value / across.high) * (this.right - this.left);
    this.y = (value) => this.bottom - (value / up.high) * (this.bottom - this.top);
    this.drawAxes(across, up);
  }

  drawAxes(across, up) {
    const { pen, rem } = this;
    const room = (pixels, each) => Math.max(2, Math.min(8, pixels / (each * rem)));
    for (const value of ticks(up.high, room(this.bottom - this.top, 2.6))) {
      this.line([[0, value], [across.high, value]], { colour: GRID, width: 1 });
      this.text(up.format(value), this.left - 0.45 * rem, this.y(value), "right");
    }
    for (const value of ticks(across.high, room(this.right - this.left, 3.6))) {
      this.line([[value, 0], [value, up.high]], { colour: GRID, width: 1 });
      this.text(across.format(value), this.x(value), this.bottom + 0.9 * rem, "center");
    }
    this.line([[0, up.high], [0, 0], [across.high, 0]], { colour: "#777", width: 1 });
    this.text(across.label, (this.left + this.right) / 2, this.bottom + 2.1 * rem, "center");
    pen.save();
    pen.translate(0.55 * rem, (this.top + this.bottom) / 2);
    pen.rotate(-Math.PI / 2);
    this.text(up.label, 0, 0, "center");
    pen.restore();
  }

  // The place is in pixels.
  text(words, x, y, align = "left") {
    this.pen.fillStyle = INK;
    this.pen.textAlign = align;
    this.pen.fillText(words, x, y);
  }

  // Nothing more is drawn above the top of the axes.
  clipTop() {
    this.pen.beginPath();
    this.pen.rect(0, this.top - 0.4 * this.rem, this.width, this.height);
    this.pen.clip();
  }

  trace(points) {
    this.pen.beginPath();
    for (const [across, up] of points) if (!Number.isNaN(up)) this.pen.lineTo(this.x(across), this.y(up));
  }

  line(points, { colour, width, dash = [] }) {
    this.trace(points);
    this.pen.strokeStyle = colour;
    this.pen.lineWidth = (width * this.rem) / 14;
    this.pen.setLineDash(dash);
    this.pen.stroke();
    this.pen.setLineDash([]);
  }

  band(across, low, high, colour, opacity) {
    const edge = (values) => across.map((place, index) => [place, values[index]]);
    this.trace([...edge(low), ...edge(high).reverse()]);
    this.pen.fillStyle = colour;
    this.pen.globalAlpha = opacity;
    this.pen.fill();
    this.pen.globalAlpha = 1;
  }

  dot([across, up], fill, rim = fill) {
    this.pixelDot(this.x(across), this.y(up), fill, rim);
  }

  pixelDot(x, y, fill, rim) {
    const { pen } = this;
    pen.beginPath();
    pen.arc(x, y, 0.33 * this.rem, 0, 2 * Math.PI);
    pen.fillStyle = fill;
    pen.strokeStyle = rim;
    pen.lineWidth = 1.5;
    pen.fill();
    pen.stroke();
  }
}
