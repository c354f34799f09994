// The 3D view: the box that the map and the sections show, in parallel projection. Dragging turns it.

import { Cloud } from "./cloud.js";
import { byId, count, element } from "./dom.js";
import { DOWN, corners, dot, moved, ring, toward } from "./geometry.js";
import { INK, MARK, MUTED } from "./plots.js";

const DEGREES_PER_PIXEL = 0.5;
const CLICK_SLACK = 4; // px that the pointer may move in a click
const BOX = { color: "#bcc4cc", width: 1 };
const LAYER = { color: "#d5dae0", width: 1, dash: "dot" };
const DASHES = { dash: [6, 4], dot: [2, 3] };

export class Scene {
  #canvas = element("canvas");
  #cloud;
  #heading = 335; // degrees toward which it is seen
  #dip = 25;
  #shown = null;

  constructor(units, onPick) {
    this.units = units;
    const plot = byId("scene");
    plot.append(this.#canvas);
    let dragged = 0;
    this.#cloud = new Cloud(plot, () => this.#canvas, (event) => dragged < CLICK_SLACK && onPick(event));
    plot.addEventListener("pointerdown", ({ pointerId }) => {
      dragged = 0;
      plot.setPointerCapture(pointerId);
    });
    plot.addEventListener("pointermove", ({ buttons, movementX, movementY }) => {
      if (!buttons || !this.#shown) return;
      dragged += Math.hypot(movementX, movementY);
      this.#heading += DEGREES_PER_PIXEL * movementX;
      this.#dip = Math.min(Math.max(this.#dip + DEGREES_PER_PIXEL * movementY, -90), 90);
      this.draw(...this.#shown);
    });
  }

  draw(picture, box) {
    this.#shown = [picture, box];
    const { symbols, features, tops, ellipsoid } = picture;
    const size = [byId("scene").clientWidth, byId("scene").clientHeight];
    const { right, down, forward, origin, scale } = this.#camera(box, size);
    const project = (point) => [(dot(point, right) - origin[0]) / scale, (dot(point, down) - origin[1]) / scale];
    const [x, y] = [right, down].map((direction, axis) => symbols.along(direction, origin[axis], scale));
    this.#cloud.paint(symbols, size, x, y, symbols.along(forward, 0, -1));

    const [[, , top], [, , base]] = box;
    const pen = this.#clearedPen(size);
    const stroke = (points, look) => strokeLine(pen, points.map(project), look);
    for (const depth of tops.filter((each) => each > top && each < base)) stroke(rim(box, depth), LAYER);
    for (const depth of [top, base]) stroke(rim(box, depth), BOX);
    for (const corner of rim(box, top)) stroke([corner, moved(corner, DOWN, base - top)], BOX);
    pen.drawImage(this.#cloud.canvas, 0, 0, ...size);
    for (const { points, line, marker } of [...features, ...hoops(ellipsoid)]) {
      if (line) stroke(points, line);
      else for (const point of points) drawMarker(pen, project(point), marker);
    }
    for (const [letter, place] of compass(box)) pen.fillText(letter, ...project(place));
    const sides = box[1].map((end, axis) => count(Math.round(end - box[0][axis])));
    byId("scene-note").textContent = `${sides.join(" × ")} ${this.units}; drag to turn`;
  }

  /** Its directions, and the scale at which the box just fits, however it is turned about the vertical. */
  #camera([lower, upper], size) {
    const [level, right] = [toward(this.#heading), toward(this.#heading + 90)];
    const [sine, cosine] = [Math.sin, Math.cos].map((of) => of((this.#dip * Math.PI) / 180));
    const blend = (ahead, below) => moved(moved([0, 0, 0], level, ahead), DOWN, below);
    const [forward, down] = [blend(cosine, sine), blend(-sine, cosine)];
    const [east, north, height] = moved(upper, lower, -1);
    const across = Math.hypot(east, north);
    const scale = 1.04 * Math.max(across / size[0], (across * Math.abs(sine) + height * cosine) / size[1]);
    const centre = moved(lower, [east, north, height], 0.5);
    const origin = [right, down].map((direction, axis) => dot(centre, direction) - (scale * size[axis]) / 2);
    return { right, down, forward, origin, scale };
  }

  #clearedPen(size) {
    const [width, height] = size.map((side) => Math.round(side * devicePixelRatio));
    const pen = Object.assign(this.#canvas, { width, height }).getContext("2d", { willReadFrequently: true });
    pen.scale(devicePixelRatio, devicePixelRatio);
    const font = `bold 11px ${getComputedStyle(this.#canvas).fontFamily}`;
    return Object.assign(pen, { font, textAlign: "center", textBaseline: "middle", fillStyle: MUTED });
  }
}

function rim(box, depth) {
  const level = corners(box).map(([east, north]) => [east, north, depth]);
  return [0, 1, 3, 2, 0].map((index) => level[index]);
}

/** A letter just outside the middle of each edge of the box's floor. */
function compass([[west, south], [east, north, base]]) {
  const centre = [(west + east) / 2, (south + north) / 2, base];
  const reach = (side) => 0.57 * (side % 2 ? east - west : north - south);
  return [..."NESW"].map((letter, side) => [letter, moved(centre, toward(90 * side), reach(side))]);
}

/** An ellipsoid's three principal sections. */
function hoops(ellipsoid) {
  const { centre, axes = [] } = ellipsoid ?? {};
  const line = { color: MARK, width: 1.5 };
  return axes.map((axis, index) => ({ points: ring(centre, axis, axes[(index + 1) % 3]), line }));
}

function strokeLine(pen, points, { color, width, dash }) {
  pen.save();
  Object.assign(pen, { strokeStyle: color, lineWidth: width }).setLineDash(DASHES[dash] ?? []);
  pen.beginPath();
  for (const point of points) pen.lineTo(...point);
  pen.stroke();
  pen.restore();
}

/** One of the Plotly symbols that geometry.js uses, a little smaller. */
function drawMarker(pen, [x, y], { symbol, size, color }) {
  const half = 0.4 * size;
  pen.save();
  pen.translate(x, y);
  if (symbol === "diamond") pen.rotate(Math.PI / 4);
  pen.beginPath();
  if (symbol === "circle-open") pen.arc(0, 0, half, 0, 2 * Math.PI);
  else pen.rect(-half, -half, 2 * half, 2 * half);
  Object.assign(pen, { fillStyle: color, strokeStyle: symbol === "diamond" ? INK : color, lineWidth: 1.2 });
  if (symbol !== "circle-open") pen.fill();
  pen.stroke();
  pen.restore();
}
