// The stages side by side: their table, lengths, heights and magnitudes.

import { byId, fixed, showMarkup } from "./dom.js";
import { ACCENT, INK, LEGEND, axis, draw, line, plain } from "./plots.js";
import { POSSIBLE_MAGNITUDE, stageColour } from "./symbols.js";

const MAGNITUDE_STEP = 0.1;
const MOST_NAMED = 12; // stages in a legend

export async function showStages({ table, stages }, job, events) {
  showMarkup("stages-table", table);
  byId("stage-figures").hidden = !stages.length;
  if (!byId("stage-figures").checkVisibility()) return;
  await drawExtents("stage-lengths", stages, job.units, { half_length_forward: "toward", half_length_back: "away" }, "length");
  await drawExtents("stage-heights", stages, job.units, { height_above: "above", height_below: "below" }, "height");
  const byStage = Map.groupBy(events, (event) => (event.isShot ? null : job.stages.length ? event.stage : 0));
  await drawMagnitudes(stages, byStage);
}

/** A bar up and a bar down for each stage or, if no stage has its two sides, one for the whole extent. */
async function drawExtents(id, stages, units, sides, whole) {
  const hasSides = stages.some((stage) => Object.keys(sides).some((figure) => stage.extents[figure]));
  const figures = Object.entries(hasSides ? sides : { [whole]: whole });
  const traces = figures.map(([figure, name], isDown) => {
    const estimates = stages.map((stage) => stage.extents[figure] ?? [NaN, NaN, NaN]);
    const reaches = [estimates.map(([value, , high]) => high - value), estimates.map(([value, low]) => value - low)];
    const [array, arrayminus] = isDown ? reaches.toReversed() : reaches;
    return {
      type: "bar",
      name,
      x: [...stages.keys()],
      y: estimates.map(([value]) => (isDown ? -value : value)),
      width: Math.min(0.25 + 0.1 * stages.length, 0.8),
      marker: { color: isDown ? "#8fbfdc" : ACCENT },
      error_y: { array, arrayminus, color: INK, thickness: 1, width: 3 },
      describe: (index) => `Stage ${stages[index].name}, ${name}: ${fixed(estimates[index][0], 0)} ${units}`,
    };
  });
  const names = { tickvals: [...stages.keys()], ticktext: stages.map((stage) => plain(stage.name)) };
  await draw(byId(id), traces, {
    ...withLegend(true),
    barmode: "overlay",
    xaxis: axis("Stage", { ...names, range: [-0.7, stages.length - 0.3], showgrid: false, automargin: true }),
    yaxis: axis(`Extent (${units})`, { zeroline: true, zerolinecolor: INK }),
  });
}

async function drawMagnitudes(stages, byStage) {
  const traces = stages.flatMap(({ name, completeness, bValue }, index) => {
    const sizes = (byStage.get(index) ?? []).map((event) => event.magnitude);
    const magnitudes = new Float32Array(sizes.filter((size) => Math.abs(size) < POSSIBLE_MAGNITUDE)).sort();
    if (!magnitudes.length) return [];
    const atLeast = (least) => magnitudes.length - magnitudes.findIndex((magnitude) => magnitude >= least);
    const [first, last] = [magnitudes[0], magnitudes.at(-1)].map((end) => Math.floor(end / MAGNITUDE_STEP - 0.5));
    const x = Array.from({ length: last - first + 1 }, (_, step) => (first + step + 0.5) * MAGNITUDE_STEP);
    const y = x.map(atLeast);
    const color = stageColour(index);
    const describe = (point) => `Stage ${name}: ${y[point]} from Mw ${fixed(x[point], 2)}`;
    const counts = { type: "scatter", mode: "markers", name: plain(name), x, y, marker: { color, size: 5 }, describe };
    if (bValue === null) return [counts];
    const complete = atLeast(completeness);
    const law = [completeness, completeness + Math.log10(complete) / bValue];
    return [counts, line(law, [complete, 1], { color, width: 1, dash: "dash" }, { showlegend: false })];
  });
  await draw(byId("stage-magnitudes"), traces, {
    ...withLegend(stages.length > 1 && stages.length <= MOST_NAMED),
    xaxis: axis("Mw"),
    yaxis: axis("Events of this size or more", { type: "log", dtick: 1 }),
  });
}

const withLegend = (showlegend) => ({
  showlegend,
  legend: LEGEND,
  margin: { l: 56, r: 10, t: 28, b: 38 },
});
