// Paints events into pixels. This takes milliseconds for 100,000 of them, and needs no graphics card.

import { setTip } from "./plots.js";

const RIM_SHADE = 0.3; // by which a disc darkens toward its edge, so that it stands out from its neighbours
const PICK_REACH = 6; // px from the pointer

export class Cloud {
  canvas = document.createElement("canvas");

  #symbols = null;
  #owners = new Int32Array(); // by pixel: the index of the event that shows there, or -1

  /** `plot` takes the pointer. `shownAs()` is the element in it that shows the canvas. */
  constructor(plot, shownAs, onPick) {
    const under = (pointer) => (this.#symbols && shownAs() ? this.#eventAt(pointer, shownAs()) : undefined);
    plot.addEventListener("pointermove", (pointer) => {
      const event = pointer.buttons ? undefined : under(pointer);
      plot.classList.toggle("over-event", Boolean(event));
      setTip("event", event && this.#symbols.describe(event));
    });
    plot.addEventListener("pointerleave", () => setTip("event", null));
    plot.addEventListener("click", (pointer) => under(pointer) && onPick(under(pointer)));
  }

  /**
   * Paints the symbols at `x` and `y`, in CSS pixels from the top left of a picture of that size.
   * Of two that overlap, the one of greater `nearness` shows. Gives how many are within the picture.
   */
  paint(symbols, [width, height], x, y, nearness = symbols.radii) {
    const density = Math.min(devicePixelRatio, 2);
    const image = new ImageData(...[width, height].map((side) => Math.max(Math.round(side * density), 1)));
    const front = new Float32Array(image.width * image.height).fill(-Infinity);
    const owners = new Int32Array(front.length).fill(-1);
    const { radii, colours } = symbols;
    let inside = 0;
    for (let index = 0; index < x.length; index++) {
      if (!(x[index] >= 0 && x[index] <= width && y[index] >= 0 && y[index] <= height)) continue;
      inside++;
      const radius = radii[index] * density;
      paintDisc(image, front, owners, index, x[index] * density, y[index] * density, radius, colours[index], nearness[index]);
    }
    Object.assign(this.canvas, { width: image.width, height: image.height });
    this.canvas.getContext("2d", { willReadFrequently: true }).putImageData(image, 0, 0);
    [this.#symbols, this.#owners] = [symbols, owners];
    return inside;
  }

  /** The picture for a Plotly layout, filling these ranges of its axes. */
  asImage([left, right], [bottom, top], more = {}) {
    const size = { sizex: Math.abs(right - left), sizey: Math.abs(top - bottom), sizing: "stretch" };
    return { source: this.canvas.toDataURL(), xref: "x", yref: "y", x: left, y: top, layer: "below", ...size, ...more };
  }

  #eventAt({ clientX, clientY }, shown) {
    const box = shown.getBoundingClientRect();
    const { width, height } = this.canvas;
    const density = width / box.width;
    const [x, y] = [clientX - box.left, clientY - box.top].map((offset) => Math.floor(offset * density));
    const reach = Math.round(PICK_REACH * density);
    let [nearest, least] = [-1, reach];
    for (let row = Math.max(y - reach, 0); row <= Math.min(y + reach, height - 1); row++) {
      for (let column = Math.max(x - reach, 0); column <= Math.min(x + reach, width - 1); column++) {
        const [owner, distance] = [this.#owners[row * width + column], Math.hypot(column - x, row - y)];
        if (owner >= 0 && distance < least) [nearest, least] = [owner, distance];
      }
    }
    return this.#symbols.events[nearest];
  }
}

/** A smooth disc of colour 0xRRGGBB, but for the pixels that something nearer has taken. */
function paintDisc({ data, width, height }, front, owners, owner, x, y, radius, colour, nearness) {
  const [left, right] = [Math.max(Math.floor(x - radius), 0), Math.min(Math.ceil(x + radius), width)];
  const [top, bottom] = [Math.max(Math.floor(y - radius), 0), Math.min(Math.ceil(y + radius), height)];
  for (let row = top; row < bottom; row++) {
    for (let column = left; column < right; column++) {
      const pixel = row * width + column;
      if (front[pixel] > nearness) continue;
      const depth = radius + 0.5 - Math.sqrt((column + 0.5 - x) ** 2 + (row + 0.5 - y) ** 2); // px inside the edge
      if (depth <= 0) continue;
      if (depth > 0.5) {
        front[pixel] = nearness;
        owners[pixel] = owner;
      }
      const cover = Math.min(depth, 1);
      const opacity = cover + (data[4 * pixel + 3] / 255) * (1 - cover);
      const share = cover / opacity;
      const shade = 1 - RIM_SHADE * Math.min(Math.max(2 - depth, 0), 1);
      for (let part = 0; part < 3; part++) {
        const own = shade * ((colour >> (16 - 8 * part)) & 255);
        data[4 * pixel + part] += share * (own - data[4 * pixel + part]);
      }
      data[4 * pixel + 3] = 255 * opacity;
    }
  }
}
