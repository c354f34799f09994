// What all plots share: their look, their tooltips, and names as plain text.

import { byId } from "./dom.js";
import { isReport } from "./source.js";

export const INK = "#1f2933";
export const MUTED = "#7b8794";
export const ACCENT = "#0b69a3";
export const MARK = "#d6246e";
export const CATEGORIES = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#7b52ab", "#8c8c1f"];

const CONFIG = {
  displaylogo: false,
  modeBarButtons: [["zoom2d", "pan2d", "toImage"]], // the full set can send a plot to a web service
  showTips: false,
  typesetMath: false,
};

/** A name for a Plotly label, which would otherwise obey tags and templates in it. */
export const plain = (name) => name.replace(/[&<>%]/g, (letter) => `&#${letter.charCodeAt(0)};`);

export function axis(title, more = {}) {
  const frame = { showline: true, linecolor: "#cbd2d9", mirror: true, gridcolor: "rgba(31,41,51,0.06)", zeroline: false };
  return { title: { text: title, standoff: 6, font: { size: 11 } }, exponentformat: "none", ...frame, ...more };
}

/** Plotly's name for the axis of a subplot, counted from 0: "x", "x2", and so on. */
export const nth = (name, index) => (index ? `${name}${index + 1}` : name);

/** Where the subplot lies among so many equal ones. */
export function share(index, among, gap) {
  const width = (1 - gap * (among - 1)) / among;
  return [index * (width + gap), Math.min(index * (width + gap) + width, 1)];
}

/** A legend in one row above the plot. */
export const LEGEND = { orientation: "h", x: 0, y: 1, yanchor: "bottom", bgcolor: "rgba(0,0,0,0)" };

export function line(x, y, style, more = {}) {
  return { type: "scatter", mode: "lines", x, y, line: style, ...more };
}

/**
 * Draws or redraws a plot. A trace with `describe(index)` gets that text as its tooltip.
 * `on` has handlers of Plotly's events, which are set at the first call.
 */
export async function draw(plot, traces, layout, { config = {}, on = {} } = {}) {
  const isNew = !plot.data;
  const look = {
    width: plot.clientWidth,
    height: plot.clientHeight,
    font: { family: getComputedStyle(plot).fontFamily, size: 11, color: INK },
    margin: { l: 56, r: 10, t: 8, b: 38 },
    hovermode: "closest",
    hoverdistance: 8,
    showlegend: false,
  };
  const quiet = traces.map((trace) => ({ hoverinfo: trace.describe ? "none" : "skip", ...trace }));
  await Plotly.react(plot, quiet, { ...look, ...layout }, { ...CONFIG, ...config });
  if (isNew) {
    const handlers = { plotly_hover: showTip, plotly_unhover: hideTip, ...on };
    for (const [name, handler] of Object.entries(handlers)) plot.on(name, handler);
    plot.addEventListener("pointerleave", hideTip);
  }
}

/** A report is scrolled with the wheel, and the page zoomed with it. */
export const wheelZooms = !isReport;

const tips = { event: null, trace: null };

/** Says what is under the pointer, or with null that nothing of that kind is. An event goes first. */
export function setTip(kind, text) {
  tips[kind] = text;
  byId("tip").textContent = tips.event ?? tips.trace ?? "";
}

const showTip = ({ points: [point] }) => setTip("trace", point.data.describe?.(point.pointNumber));
const hideTip = () => setTip("trace", null);

addEventListener("pointermove", ({ clientX, clientY }) => {
  const side = clientX > innerWidth * 0.75 ? "calc(-100% - 14px)" : "14px";
  Object.assign(byId("tip").style, { left: `${clientX}px`, top: `${clientY}px`, translate: `${side} 14px` });
});
