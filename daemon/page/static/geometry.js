// Points in the job's axes (east, north, down), and what is drawn around the events in every view.

import { INK, MARK, MUTED } from "./plots.js";

export const EAST = [1, 0, 0];
export const NORTH = [0, 1, 0];
export const DOWN = [0, 0, 1];

const RING_POINTS = 48;
const WELL_LINES = {
  treatment: { color: INK, width: 2 },
  monitor: { color: MUTED, width: 1.5 },
  offset: { color: "#a0522d", width: 1.5, dash: "dash" },
};

export const dot = (one, other) => one[0] * other[0] + one[1] * other[1] + one[2] * other[2];

export const moved = (point, direction, by) => point.map((value, index) => value + by * direction[index]);

export const toward = (degrees) => [Math.sin((degrees * Math.PI) / 180), Math.cos((degrees * Math.PI) / 180), 0];

/** The least and the greatest of the points along a direction, without a share `trim` at each end. */
export function extent(points, direction, trim = 0) {
  const along = new Float64Array(points.map((point) => dot(point, direction))).sort();
  const skipped = Math.floor(trim * along.length);
  return [along[skipped], along.at(-skipped - 1)];
}

export function corners([lower, upper]) {
  return [0, 1, 2, 3, 4, 5, 6, 7].map((bits) => lower.map((low, index) => ((bits >> index) & 1 ? upper[index] : low)));
}

/** The ellipse with two conjugate semi-axes. */
export function ring(centre, first, second) {
  return Array.from({ length: RING_POINTS + 1 }, (_, index) => {
    const angle = (2 * Math.PI * index) / RING_POINTS;
    return moved(moved(centre, first, Math.cos(angle)), second, Math.sin(angle));
  });
}

/** The shadow of an ellipsoid, given by its semi-axes, on the plane of two directions. */
export function shadow({ centre, axes }, across, up) {
  const moment = (one, other) => axes.reduce((sum, axis) => sum + dot(axis, one) * dot(axis, other), 0);
  const width = Math.sqrt(moment(across, across));
  const lean = width ? moment(across, up) / width : 0;
  const height = Math.sqrt(Math.max(moment(up, up) - lean ** 2, 0));
  return ring(centre, moved(moved([0, 0, 0], across, width), up, lean), moved([0, 0, 0], up, height));
}

/** Wells, receivers and perforations. Each feature has `points`, their `names`, and a `line` or a `marker`. */
export function landmarks(job) {
  const perforations = job.stages.flatMap((stage) =>
    stage.perforations.map((place) => ({ place, name: `of stage ${stage.name}` })),
  );
  const marks = (kind, things, marker) => ({
    points: things.map((thing) => thing.place),
    names: things.map((thing) => `${kind} ${thing.name}`),
    marker,
  });
  return [
    ...job.wells.map((well) => ({ points: well.path, line: WELL_LINES[well.role], label: well.name })),
    marks("Receiver", job.receivers, { symbol: "square", size: 6, color: "#52606d" }),
    marks("Perforation", [...perforations, ...job.shots], { symbol: "diamond", size: 7, color: "white", line: { color: INK, width: 1.5 } }),
  ].filter((feature) => feature.points.length);
}

/** A ring around an event. */
export const halo = (event, color = MARK) => ({
  points: [event.place],
  marker: { symbol: "circle-open", size: 19, color, line: { width: 2 } },
});
