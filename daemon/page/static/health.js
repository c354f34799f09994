// Data availability and the state of each channel, over the whole job.

import { byId, fixed, showMarkup, stamp, toSecond } from "./dom.js";
import { ACCENT, MUTED, axis, draw, plain } from "./plots.js";

const STATE_COLOURS = { sound: "#cfe8d5", dead: "#323f4b", noisy: "#f0a028", clipped: "#c8302a" };
const ROW_HEIGHT = 11; // px
const MOST_ROWS = 100; // that get a row's full height, and a label
const STRIP_HEIGHT = 60; // px

export async function showHealth({ table, plot }) {
  showMarkup("health-table", table);
  byId("health-figure").hidden = !plot;
  if (!plot) return;
  const { channels, edges, heard, stateNames, noiseUnit } = plot;
  const rows = [...channels.keys()];
  const states = rows.map((row) => plot.states.subarray(row * heard.length, (row + 1) * heard.length));
  const colours = stateNames.map((name) => STATE_COLOURS[name]);

  const map = {
    type: "heatmap",
    x: edges.map(stamp),
    z: states,
    zmin: -0.5,
    zmax: colours.length - 0.5,
    colorscale: colours.flatMap((colour, index) => [index, index + 1].map((end) => [end / colours.length, colour])),
    showscale: false,
    ygap: rows.length <= MOST_ROWS ? 1 : 0,
    describe: ([row, column]) => `${channels[row]}: ${stateNames[states[row][column]] ?? "no data"}\n${toSecond(edges[column])} UTC`,
  };
  const strip = {
    type: "scatter",
    mode: "lines",
    x: edges.map(stamp),
    y: [...heard, heard.at(-1)],
    yaxis: "y2",
    line: { shape: "hv", color: ACCENT, width: 1 },
    fill: "tozeroy",
  };
  const noise = (values, when, marker) => ({
    type: "scatter",
    mode: "markers",
    x: values,
    y: rows,
    xaxis: "x2",
    marker,
    describe: (row) => `${channels[row]}: ${fixed(values[row], 1)} ${noiseUnit} ${when}`,
  });
  const traces = [
    map,
    strip,
    noise(plot.meanNoise, "on average", { color: MUTED, size: 7, symbol: "circle-open" }),
    noise(plot.lastNoise, "at the last look", { color: ACCENT, size: 4 }),
  ];

  const height = Math.min(Math.max(rows.length, 12), MOST_ROWS) * ROW_HEIGHT + STRIP_HEIGHT;
  const labelled = rows.filter((row) => row % Math.ceil(rows.length / MOST_ROWS) === 0);
  const labels = { tickvals: labelled, ticktext: labelled.map((row) => plain(channels[row])), tickfont: { size: 9 } };
  byId("health").style.height = `${height + 60}px`;
  await draw(byId("health"), traces, {
    margin: { l: 60, r: 10, t: 10, b: 50 },
    uirevision: "kept",
    xaxis: axis("", { type: "date", domain: [0, 0.8], showgrid: false }),
    xaxis2: axis(`Noise in the band (${noiseUnit})`, { rangemode: "tozero", domain: [0.82, 1], nticks: 4 }),
    yaxis: axis("", { domain: [0, 1 - STRIP_HEIGHT / height], range: [rows.length - 0.5, -0.5], showgrid: false, automargin: true, ...labels }),
    yaxis2: axis("Data (%)", { domain: [1 - (STRIP_HEIGHT - 14) / height, 1], range: [0, 105], tickvals: [0, 100], fixedrange: true }),
  });
}
