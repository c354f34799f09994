// The map and the two sections. They share one centre and one scale, so a length is the same in all.

import { Cloud } from "./cloud.js";
import { byId, count } from "./dom.js";
import { DOWN, EAST, NORTH, dot, extent, moved, shadow, toward } from "./geometry.js";
import { MARK, MUTED, axis, draw, plain, wheelZooms } from "./plots.js";

const MARGIN = { l: 58, r: 10, t: 8, b: 38 }; // px
const PADDING = 1.12;
const LEAST_SPAN = 20; // in the job's units
const LABEL_STEPS = 40; // places along each piece of a well at which its name may stand

export class Views {
  #clouds = new Map();
  #fitted = [];
  #frame = null; // {centre, scale in lengths per px}, once the user has moved it

  constructor(job, onMove, onPick) {
    Object.assign(this, { job, onMove });
    this.turn(null);
    for (const { id } of this.planes) {
      this.#clouds.set(id, new Cloud(byId(id), () => byId(id).querySelector("image"), onPick));
    }
  }

  /** Lays the sections along and across a well of this azimuth or, with null, to the east and the north. */
  turn(azimuth) {
    const section = (id, title, across, name) => ({ id, title, across, up: DOWN, names: [name, "Depth"] });
    const bearing = (degrees) => `Toward ${Math.round(degrees + 360) % 360}°`;
    const sections =
      azimuth === null
        ? [section("along", "Section, looking north", EAST, "East"), section("across", "Section, looking west", NORTH, "North")]
        : [
            section("along", "Section along the well", toward(azimuth), bearing(azimuth)),
            section("across", "Section across the well", toward(azimuth + 90), bearing(azimuth + 90)),
          ];
    this.planes = [{ id: "map", title: "Map", across: EAST, up: NORTH, names: ["East", "North"] }, ...sections];
    for (const { id, title } of this.planes) byId(`${id}-title`).textContent = title;
  }

  /** Frames these points, at any size of the window, until the user moves a view. */
  fit(points) {
    [this.#fitted, this.#frame] = [points, null];
  }

  /** The corners of what the map and the first section show. */
  get box() {
    const [[east, north], [, depth]] = this.planes.map((plane) => this.#ranges(plane));
    return [0, 1].map((end) => [east[end], north[end], depth[end]]);
  }

  /** Draws one of the `planes`. The picture has the events' symbols, features, tops and perhaps an ellipsoid. */
  async draw(plane, { symbols, features, tops, ellipsoid }) {
    const { id, across, up, names } = plane;
    const isSection = up === DOWN;
    const ranges = this.#ranges(plane);
    const [xRange, yRange] = [ranges[0], isSection ? ranges[1].toReversed() : ranges[1]];
    const [cloud, size] = [this.#clouds.get(id), pixels(plane)];
    const x = symbols.along(across, xRange[0], (xRange[1] - xRange[0]) / size[0]);
    const y = symbols.along(up, yRange[1], (yRange[0] - yRange[1]) / size[1]);
    const outside = symbols.events.length - cloud.paint(symbols, size, x, y);

    const outline = ellipsoid ? [{ points: shadow(ellipsoid, across, up), line: { color: MARK, width: 1.5 } }] : [];
    const traces = [...features, ...outline].map((feature) => featureTrace(feature, across, up));
    const layout = {
      margin: MARGIN,
      dragmode: wheelZooms ? "pan" : "zoom",
      xaxis: axis(`${names[0]} (${this.job.units})`, { range: [...xRange] }),
      yaxis: axis(`${names[1]} (${this.job.units})`, { range: [...yRange], showgrid: !isSection }),
      images: [cloud.asImage(xRange, yRange)],
      shapes: isSection ? strata(tops, this.job.zone) : [],
      annotations: isSection ? [] : features.flatMap((feature) => wellLabel(feature, ranges)),
    };
    byId(`${id}-note`).textContent = outside ? `${count(outside)} outside the frame` : "";
    await draw(byId(id), traces, layout, {
      config: { scrollZoom: wheelZooms, doubleClick: false },
      on: { plotly_relayout: (change) => !("dragmode" in change) && this.#follow(id) },
    });
  }

  #ranges(plane) {
    const { centre, scale } = this.#frame ?? this.#fittedFrame();
    return pixels(plane).map((length, index) => {
      const middle = dot(centre, index ? plane.up : plane.across);
      return [middle - (scale * length) / 2, middle + (scale * length) / 2];
    });
  }

  #fittedFrame() {
    const centre = [EAST, NORTH, DOWN].map((direction) => mean(extent(this.#fitted, direction)));
    const needed = (direction, length) => {
      const reach = extent(this.#fitted, direction).map((end) => Math.abs(end - dot(centre, direction)));
      return Math.max(2 * PADDING * Math.max(...reach), LEAST_SPAN) / length;
    };
    const scales = this.planes.flatMap((plane) => {
      const [width, height] = pixels(plane);
      return [needed(plane.across, width), needed(plane.up, height)];
    });
    return { centre, scale: Math.max(...scales) };
  }

  /** Makes the frame that of a view which the user has moved. */
  #follow(id) {
    const plane = this.planes.find((each) => each.id === id);
    const { xaxis, yaxis } = byId(id).layout;
    const [width, height] = pixels(plane);
    let { centre } = this.#frame ?? this.#fittedFrame();
    centre = moved(centre, plane.across, mean(xaxis.range) - dot(centre, plane.across));
    centre = moved(centre, plane.up, mean(yaxis.range) - dot(centre, plane.up));
    this.#frame = { centre, scale: Math.max(span(xaxis.range) / width, span(yaxis.range) / height) };
    this.onMove();
  }
}

const mean = ([one, other]) => (one + other) / 2;
const span = ([one, other]) => Math.abs(other - one);
const within = (value, [least, most]) => value >= least && value <= most;

function pixels(plane) {
  const { clientWidth, clientHeight } = byId(plane.id);
  return [clientWidth - MARGIN.l - MARGIN.r, clientHeight - MARGIN.t - MARGIN.b];
}

function featureTrace({ points, names, line, marker }, across, up) {
  const [x, y] = [across, up].map((direction) => points.map((point) => dot(point, direction)));
  const look = line ? { mode: "lines", line } : { mode: "markers", marker };
  return { type: "scatter", x, y, ...look, describe: names && ((index) => names[index]) };
}

function strata(tops, zone) {
  const band = (y0, y1, look) => ({ xref: "paper", x0: 0, x1: 1, y0, y1, layer: "below", ...look });
  const lines = tops.map((top) => band(top, top, { type: "line", line: { color: MUTED, width: 1, dash: "dot" } }));
  return zone ? [band(...zone, { type: "rect", fillcolor: "#fdf3d7", line: { width: 0 } }), ...lines] : lines;
}

/** A well's name on the map: beyond its toe or, if that is out of the frame, inside where the well leaves. */
function wellLabel({ label, points, line }, ranges) {
  if (!label) return [];
  const between = points.slice(1).flatMap((end, index) => {
    const step = moved(end, points[index], -1);
    return Array.from({ length: LABEL_STEPS }, (_, part) => moved(points[index], step, (part + 1) / LABEL_STEPS));
  });
  const place = between.findLast((point) => ranges.every((range, axis) => within(point[axis], range)));
  if (!place) return [];
  const side = place === between.at(-1) ? moved(place, points[0], -1) : moved([...ranges.map(mean), 0], place, -1);
  const anchors = { xanchor: side[0] >= 0 ? "left" : "right", yanchor: side[1] >= 0 ? "bottom" : "top" };
  const look = { showarrow: false, font: { color: line.color }, bgcolor: "rgba(255,255,255,0.7)" };
  return [{ x: place[0], y: place[1], text: plain(label), ...look, ...anchors }];
}
