// One event: its figures, waveforms with picks, hodograms, splitting and error ellipsoid.

import { byId, fixed, setChoices, showMarkup } from "./dom.js";
import { DOWN, EAST, NORTH, dot, shadow } from "./geometry.js";
import { INK, LEGEND, MARK, axis, draw, line, nth, plain, share } from "./plots.js";

const COMPONENTS = { "L, along the ray": "#52606d", "Q, across and up": "#0072b2", "T, across and level": "#d98200" };
const PHASE_COLOURS = { P: "#c8302a", SH: "#1b7f4b", S1: "#1b7f4b", S: "#1b7f4b", SV: "#7b3fbf", S2: "#7b3fbf" };
const SWING = 0.55; // of a trace's peak, in rows
const ROW_HEIGHT = 24; // px

export function showLoading() {
  byId("detail-title").textContent = "Loading…";
  byId("detail").classList.add("loading");
}

export async function showDetail(event, units) {
  byId("detail").classList.remove("loading");
  byId("detail-title").textContent = event.title;
  showMarkup("detail-facts", event.facts);
  showMarkup("detail-splits", event.splits);
  showMarkup("detail-picks", event.picks);
  byId("detail-seismograms").hidden = !event.seismograms;
  byId("detail-no-seismograms").hidden = Boolean(event.seismograms);
  byId("detail-ellipsoid").hidden = !event.ellipsoid;
  if (event.seismograms) await showSeismograms(event.seismograms);
  if (event.ellipsoid) await drawEllipsoid(event.ellipsoid, units);
}

async function showSeismograms({ band, stations, times, levels }) {
  const some = levels.length < stations ? `; the ${levels.length} clearest of ${stations} stations` : "";
  byId("waveforms-note").textContent = `${band.map(Math.round).join(" to ")} Hz, each station to its own peak${some}`;
  const chooser = byId("hodogram-station");
  const split = levels.find((level) => level.hodograms.length > 3) ?? levels[0];
  setChoices(chooser, levels.map((level) => [level.name, level.name]), split.name);
  chooser.onchange = () => drawHodograms(levels[chooser.selectedIndex]);
  await drawWaveforms(times, levels);
  await chooser.onchange();
}

async function drawWaveforms(times, levels) {
  const x = levels.flatMap(() => [...times, null]);
  const waves = Object.entries(COMPONENTS).map(([name, color], component) => {
    const y = levels.flatMap((level, row) => [...level.traces[component].map((value) => row - SWING * value), null]);
    return line(x, y, { color, width: 0.9, simplify: false }, { name });
  });
  const phases = (kind) => [...new Set(levels.flatMap((level) => Object.keys(level[kind])))].sort();
  const picks = phases("picked").map((phase) => onsets(levels, "picked", phase, `${phase} pick`, { symbol: "line-ns", size: 17 }, 2));
  const predictions = phases("predicted").map((phase, index) => ({
    ...onsets(levels, "predicted", phase, "predicted", { symbol: "triangle-down-open", size: 6 }, 1),
    showlegend: index === 0,
  }));
  const names = levels.map((level) => plain(level.name) + (level.oriented ? "" : " (not oriented)"));
  const plot = byId("waveforms");
  plot.style.height = `${Math.max(levels.length, 6) * ROW_HEIGHT + 80}px`;
  await draw(plot, [...waves, ...picks, ...predictions], {
    margin: { l: 50, r: 10, t: 30, b: 38 },
    showlegend: true,
    legend: LEGEND,
    xaxis: axis("Time after the origin (ms)", { range: [times[0], times.at(-1)] }),
    yaxis: axis("", { range: [levels.length - 0.2, -0.9], tickvals: [...levels.keys()], ticktext: names, showgrid: false, automargin: true }),
  }, { config: { displayModeBar: false } });
}

/** Marks for the picked or the predicted times of one phase. Predictions stand just above their traces. */
function onsets(levels, kind, phase, name, symbol, width) {
  const rows = [...levels.keys()].filter((row) => phase in levels[row][kind]);
  const x = rows.map((row) => levels[row][kind][phase]);
  const color = PHASE_COLOURS[phase];
  return {
    type: "scatter",
    mode: "markers",
    name,
    x,
    y: rows.map((row) => (kind === "predicted" ? row - 0.45 : row)),
    marker: { ...symbol, color, line: { color, width } },
    describe: (index) => `${levels[rows[index]].name}: ${phase} ${kind} at ${fixed(x[index], 1)} ms`,
  };
}

async function drawHodograms({ hodograms, oriented }) {
  byId("hodograms-note").textContent = oriented ? "dashed: the model's ray, or the fast direction" : "this tool is not oriented, so its azimuths are arbitrary";
  const panels = hodograms.map(({ title, axes, path, guide }) => {
    const ends = guide?.direction.map((part) => [-part, part]);
    const traces = [line(...path, { color: INK, width: 1.2, shape: "spline" })];
    return { title, axes, traces: ends ? [line(...ends, { color: MARK, width: 1, dash: "dash" }), ...traces] : traces };
  });
  await drawSquares(byId("hodograms"), panels, 4, 1.1, { showticklabels: false });
}

async function drawEllipsoid({ axes }, units) {
  const sides = [
    ["From above", EAST, NORTH, ["east", "north"]],
    ["Looking north", EAST, DOWN, ["east", "up"]],
    ["Looking west", NORTH, DOWN, ["north", "up"]],
  ];
  const panels = sides.map(([title, across, up, names]) => {
    const points = shadow({ centre: [0, 0, 0], axes }, across, up);
    const [x, y] = [across, up].map((direction) => points.map((point) => dot(point, direction) * (direction === DOWN ? -1 : 1)));
    const look = { fill: "toself", fillcolor: "rgba(214,36,110,0.12)" };
    return { title, axes: names.map((name) => `${name} (${units})`), traces: [line(x, y, { color: MARK, width: 1.5 }, look)] };
  });
  await drawSquares(byId("ellipsoid"), panels, 3, 1.15 * Math.max(...axes.map((each) => Math.hypot(...each))), { nticks: 5 });
}

/** Square plots in a row of so many places, each from -reach to reach. */
async function drawSquares(plot, panels, places, reach, ticks) {
  const layout = { margin: { l: 44, r: 6, t: 22, b: 36 }, annotations: [] };
  const traces = panels.flatMap(({ title, axes, traces }, index) => {
    const [x, y] = [nth("x", index), nth("y", index)];
    const square = { range: [-reach, reach], constrain: "domain", fixedrange: true, ...ticks };
    layout[nth("xaxis", index)] = axis(axes[0], { ...square, domain: share(index, places, 0.06), anchor: y });
    layout[nth("yaxis", index)] = axis(axes[1], { ...square, anchor: x, scaleanchor: x });
    layout.annotations.push({ text: title, xref: x, yref: y, x: 0, y: reach, yanchor: "bottom", showarrow: false });
    return traces.map((trace) => ({ ...trace, xaxis: x, yaxis: y }));
  });
  await draw(plot, traces, layout, { config: { displayModeBar: false } });
}
