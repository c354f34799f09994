// Event rate, magnitudes and pump curves on one time axis.

import { Cloud } from "./cloud.js";
import { byId, count, fromStamp, stamp, toSecond } from "./dom.js";
import { ACCENT, INK, MUTED, axis, draw, line, nth, plain, share } from "./plots.js";

const BIN_SECONDS = [1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600, 86400];
const MOST_BINS = 150;
const PUMP_RUNS = 1000; // across the plot; of each, the least and the greatest value are drawn
const LEAST_SILENCE_MS = 60_000; // across which a pump curve is not joined
const MOST_STAGE_LABELS = 40;
const PUMP_COLOURS = ["#c8302a", "#0072b2", "#2e8540", "#7b52ab", "#b26a00"];
const ROW_HEIGHT = 58; // px
const MARGIN = { l: 58, r: 150, t: 18, b: 34 }; // px
const ROW_GAP = 0.05; // of the height

export class Timeline {
  #plot = byId("timeline");
  #cloud;

  /** `onZoom` gets the period that the user has dragged over. */
  constructor(onZoom, onPick) {
    this.onZoom = onZoom;
    this.#cloud = new Cloud(this.#plot, () => this.#plot.querySelector("image"), onPick);
  }

  async draw({ symbols, pumps, stages, period }) {
    const hasMagnitudes = Number.isFinite(symbols.magnitudes[0]);
    const range = [symbols.magnitudes[0] - 0.3, symbols.magnitudes[1] + 0.4];
    const rows = [
      rateRow(symbols.events, period),
      ...(hasMagnitudes ? [{ label: "Magnitude (Mw)", trace: line([], []), scale: { range } }] : []),
      ...pumps.map((curve, index) => pumpRow(curve, period, PUMP_COLOURS[index % PUMP_COLOURS.length])),
    ];
    const height = Math.max(rows.length, 3) * ROW_HEIGHT;
    this.#plot.style.height = `${height + MARGIN.t + MARGIN.b}px`;
    const layout = arrange(rows, stages.filter(({ start, end }) => end >= period[0] && start <= period[1]), period);
    if (hasMagnitudes) {
      const size = [this.#plot.clientWidth - MARGIN.l - MARGIN.r, height * share(0, rows.length, ROW_GAP)[1]];
      layout.images = [this.#magnitudes(symbols, size, period, range)];
    }
    const traces = rows.map((row, index) => ({ ...row.trace, yaxis: nth("y", index) }));
    const zoom = (change) => "xaxis.range[0]" in change && this.onZoom(this.#plot.layout.xaxis.range.map(fromStamp));
    await draw(this.#plot, traces, layout, {
      config: { doubleClick: false, displayModeBar: false },
      on: { plotly_relayout: zoom },
    });
  }

  #magnitudes(symbols, size, [start, end], [least, most]) {
    const x = symbols.events.map(({ time }) => (size[0] * (time - start)) / (end - start));
    const y = symbols.events.map(({ magnitude }) => (size[1] * (most - magnitude)) / (most - least));
    this.#cloud.paint(symbols, size, x, y);
    return this.#cloud.asImage([start, end], [least, most], { x: stamp(start), yref: "y2" });
  }
}

/** The layout: rows from the top down, each named at its right, behind them the stages. */
function arrange(rows, stages, period) {
  const layout = {
    margin: MARGIN,
    bargap: 0.08,
    xaxis: axis("", { type: "date", range: period.map(stamp), anchor: nth("y", rows.length - 1), mirror: false }),
    shapes: stages.map(stageBand),
    annotations: stages.length <= MOST_STAGE_LABELS ? stages.map((stage) => stageLabel(stage, period, stages.length)) : [],
  };
  rows.forEach(({ label, colour = INK, scale }, index) => {
    const domain = share(rows.length - 1 - index, rows.length, ROW_GAP);
    layout[nth("yaxis", index)] = axis("", { domain, fixedrange: true, nticks: 4, mirror: false, ...scale });
    const place = { xref: "paper", yref: "paper", x: 1, y: (domain[0] + domain[1]) / 2, xanchor: "left", yanchor: "middle" };
    layout.annotations.push({ ...place, xshift: 6, text: label, align: "left", showarrow: false, font: { color: colour } });
  });
  return layout;
}

function rateRow(events, [start, end]) {
  const seconds = BIN_SECONDS.find((width) => end - start <= MOST_BINS * 1000 * width) ?? (end - start) / MOST_BINS / 1000;
  const width = 1000 * seconds;
  const first = Math.floor(start / width);
  const counts = new Array(Math.floor(end / width) - first + 1).fill(0);
  for (const { time, isShot } of events) {
    const bin = Math.floor(time / width) - first;
    if (!isShot && bin >= 0 && bin < counts.length) counts[bin]++;
  }
  const bars = {
    type: "bar",
    x: counts.map((_, bin) => stamp((first + bin + 0.5) * width)),
    y: counts,
    marker: { color: ACCENT },
    describe: (bin) => `${count(counts[bin])} from ${toSecond((first + bin) * width)} UTC`,
  };
  return { label: `Events per ${spoken(seconds)}`, trace: bars, scale: { rangemode: "nonnegative" } };
}

function spoken(seconds) {
  if (seconds < 60) return `${seconds} s`;
  return seconds < 3600 ? `${seconds / 60} min` : `${count(Math.round(seconds / 3600))} h`;
}

function pumpRow({ name, unit, times, values }, period, colour) {
  const kept = outline(times, values, period);
  const x = kept.map((index) => (index === null ? null : stamp(times[index])));
  const y = kept.map((index) => (index === null ? null : values[index]));
  const describe = (point) => `${name}: ${count(y[point])} ${unit}\n${x[point].slice(0, -4)} UTC`;
  const label = plain(name) + (unit ? `<br>(${plain(unit)})` : "");
  return { label, colour, trace: line(x, y, { color: colour, width: 1.3 }, { describe }) };
}

/** The indices that give a curve its shape in a period, with null where the pumps logged nothing for long. */
function outline(times, values, [start, end]) {
  const run = (end - start) / PUMP_RUNS;
  const silence = Math.max(2 * run, 20 * (times[1] - times[0]), LEAST_SILENCE_MS);
  const kept = [];
  let index = times.findIndex((time) => time >= start);
  while (index >= 0 && times[index] <= end) {
    if (times[index] - times[index - 1] > silence) kept.push(null);
    let [least, greatest] = [index, index];
    for (const stop = times[index] + run; times[index] < stop; index++) {
      if (values[index] < values[least]) least = index;
      if (values[index] > values[greatest]) greatest = index;
    }
    kept.push(...new Set([Math.min(least, greatest), Math.max(least, greatest)]));
  }
  return kept;
}

function stageBand({ start, end }) {
  const look = { type: "rect", layer: "below", fillcolor: "rgba(123,135,148,0.1)", line: { width: 0 } };
  return { x0: stamp(start), x1: stamp(end), yref: "paper", y0: 0, y1: 1, ...look };
}

function stageLabel({ name, start, end }, period, among) {
  const x = stamp((Math.max(start, period[0]) + Math.min(end, period[1])) / 2);
  const text = (among <= 8 ? "Stage " : "") + plain(name);
  return { x, yref: "paper", y: 1, yanchor: "bottom", text, showarrow: false, font: { color: MUTED } };
}
