// The model's versions: their history, profiles, scores, and slices of a waveform inversion's grid.

import { byId, fixed, setChoices, showMarkup } from "./dom.js";
import { ACCENT, LEGEND, MUTED, axis, draw, line, nth, share } from "./plots.js";
import { ask, isReport } from "./source.js";

// The axis that each slice is square to, and those that run across and up it.
const SLICES = [
  { square: 2, across: 0, up: 1 },
  { square: 1, across: 0, up: 2 },
  { square: 0, across: 1, up: 2 },
];
const AXIS_NAMES = ["East", "North", "Depth"];
const SLOW_TO_FAST = [[0, "#b2182b"], [0.5, "#f7f7f7"], [1, "#2166ac"]];

export class ModelPanel {
  #grid = null;
  #inUse = null;
  #versions = [];

  constructor(units, attempt) {
    Object.assign(this, { units, attempt });
    byId("version").onchange = () => attempt(() => this.#showVersion());
    byId("grid-variable").onchange = () => this.#drawSlices();
  }

  /** Shows the version in use, unless the user has chosen another. */
  async show({ inUse, versions, table }) {
    showMarkup("models-table", table);
    byId("profile-figure").hidden = !versions.length;
    if (!versions.length) return;
    const chooser = byId("version");
    const follows = this.#inUse === null || Number(chooser.value) === this.#inUse;
    const usable = versions.filter((version) => version.status !== "failed").toReversed();
    const label = ({ number, method, status }) => `${number}: ${method}, ${number === inUse ? "in use" : status}`;
    setChoices(chooser, usable.map((version) => [version.number, label(version)]));
    if (follows) chooser.value = inUse;
    [this.#inUse, this.#versions] = [inUse, versions];
    await this.#showVersion();
  }

  async #showVersion() {
    const version = Number(byId("version").value);
    const { depths, profiles, scores } = await ask("model", { version });
    showMarkup("model-scores", scores);
    await drawProfiles(depths, profiles, this.units);
    const { hasGrid } = this.#versions.find((each) => each.number === version);
    await this.#showGrid(hasGrid ? await ask("grid", { version }) : null);
  }

  async #showGrid(grid) {
    this.#grid = grid;
    byId("grid-figure").hidden = !grid;
    if (!grid) return;
    setChoices(byId("grid-variable"), grid.variables.map((variable, index) => [index, variable.label]));
    await this.#drawSlices();
  }

  async #drawSlices() {
    const { axes, through, variables } = this.#grid;
    const { label, slices, isChange } = variables[byId("grid-variable").selectedIndex];
    const colours = isChange ? { colorscale: SLOW_TO_FAST, cmid: 0 } : { colorscale: "Viridis" };
    const layout = {
      margin: { l: 58, r: 10, t: 24, b: 40 },
      coloraxis: { ...colours, colorbar: { thickness: 12, exponentformat: "none", outlinewidth: 0 } },
      annotations: [],
    };
    const traces = SLICES.map(({ square, across, up }, index) => {
      const [x, y, width] = [nth("x", index), nth("y", index), axes[across].length];
      const z = axes[up].map((_, row) => slices[square].subarray(row * width, (row + 1) * width));
      const title = (which) => `${AXIS_NAMES[which]} (${this.units})`;
      layout[nth("xaxis", index)] = axis(title(across), { domain: share(index, 3, 0.06), anchor: y, constrain: "domain" });
      layout[nth("yaxis", index)] = axis(title(up), { anchor: x, scaleanchor: x, constrain: "domain", autorange: up === 2 ? "reversed" : true });
      const text = `${AXIS_NAMES[square]} ${fixed(through[square], 0)} ${this.units}`;
      layout.annotations.push({ text, xref: `${x} domain`, yref: `${y} domain`, x: 0.5, y: 1, yanchor: "bottom", showarrow: false });
      const describe = ([row, column]) => `${label}: ${Number(z[row][column].toPrecision(4))}`;
      return { type: "heatmap", x: axes[across], y: axes[up], z, xaxis: x, yaxis: y, coloraxis: "coloraxis", describe };
    });
    const on = isReport ? {} : { plotly_click: ({ points }) => this.attempt(() => this.#sliceThrough(points[0])) };
    await draw(byId("grid"), traces, layout, { on });
  }

  async #sliceThrough({ curveNumber, x, y }) {
    const { across, up } = SLICES[curveNumber];
    const through = this.#grid.through.with(across, x).with(up, y);
    await this.#showGrid(await ask("grid", { version: byId("version").value, through }));
  }
}

function padded(values) {
  const [least, most] = [Math.min(...values), Math.max(...values)];
  const margin = Math.max(0.08 * (most - least), 0.01 * Math.abs(most), 0.01);
  return [least - margin, most + margin];
}

async function drawProfiles(depths, profiles, units) {
  const layout = {
    margin: { l: 58, r: 10, t: 28, b: 40 },
    showlegend: true,
    legend: { ...LEGEND, itemclick: false, itemdoubleclick: false },
    yaxis: axis(`Depth (${units})`, { range: [depths.at(-1), depths[0]], mirror: false }),
  };
  const traces = profiles.flatMap(({ label, values, initial, band }, index) => {
    const range = padded([values, initial, band ?? []].flat(2));
    layout[nth("xaxis", index)] = axis(label, { domain: share(index, profiles.length, 0.03), range, nticks: 4, mirror: false });
    const shared = { xaxis: nth("x", index), showlegend: index === 0 };
    const describe = (point) => `${label}: ${Number(values[point].toPrecision(4))}`;
    const curves = [
      line(initial, depths, { color: MUTED, width: 1.2, dash: "dot" }, { ...shared, name: "starting model" }),
      line(values, depths, { color: ACCENT, width: 2 }, { ...shared, name: "this version", describe }),
    ];
    if (!band) return curves;
    const fill = { ...shared, name: "90% of the posterior", fill: "toself", fillcolor: "rgba(11,105,163,0.2)" };
    return [line([...band[0], ...band[1].toReversed()], [...depths, ...depths.toReversed()], { width: 0 }, fill), ...curves];
  });
  await draw(byId("profiles"), traces, layout);
}
