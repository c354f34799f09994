// How events look: coloured by time or stage, and sized by magnitude.

import { byId, count, element, fixed, toSecond } from "./dom.js";
import { CATEGORIES, MUTED } from "./plots.js";

const TIME_COLOURS = ["#3b3b98", "#2f7fd0", "#22b8c2", "#5fcf6a", "#e3d334", "#f79a28", "#dd3a30"];
const TIME_STEPS = 120;
const SHOT_COLOUR = "#323f4b";
const DIAMETERS = [6, 15]; // px, of the smallest and the largest magnitude
const FEW = 300; // events; as they grow more, the smallest symbols shrink
const LEAST_DIAMETER = 2.2; // px
const MOST_IN_LEGEND = 12; // stages

export const POSSIBLE_MAGNITUDE = 10; // either way; beyond it are stand-ins for none

export const stageColour = (stage) => (stage < 0 ? MUTED : CATEGORIES[stage % CATEGORIES.length]);

const asNumber = (colour) => parseInt(colour.slice(1), 16);

const RAMP = Array.from({ length: TIME_STEPS }, (_, step) => {
  const position = (step / TIME_STEPS) * (TIME_COLOURS.length - 1);
  const [from, to] = TIME_COLOURS.slice(Math.floor(position)).map(asNumber);
  const mixed = (shift) => ((from >> shift) & 255) * (1 - (position % 1)) + ((to >> shift) & 255) * (position % 1);
  return (mixed(16) << 16) | (mixed(8) << 8) | mixed(0);
});

export class Symbols {
  /** For some `events`, in order of time. Sizes span the range `magnitudes`, times `scale`. */
  constructor(job, events, magnitudes, colourBy, scale = 1) {
    Object.assign(this, { job, events, colourBy, magnitudes });
    this.period = [events[0]?.time, events.at(-1)?.time];
    this.smallest = Math.max(DIAMETERS[0] * Math.min((FEW / events.length) ** 0.2, 1), LEAST_DIAMETER);
    const colourOf = this.#colouring();
    this.colours = new Int32Array(events.length);
    this.radii = new Float32Array(events.length);
    this.places = new Float64Array(3 * events.length);
    events.forEach((event, index) => {
      this.colours[index] = colourOf(event);
      this.radii[index] = (scale * this.#diameter(event.magnitude)) / 2;
      for (let axis = 0; axis < 3; axis++) this.places[3 * index + axis] = event.place[axis];
    });
  }

  /** For each event, its coordinate along a direction, less `origin`, over `scale`. */
  along([east, north, down], origin, scale) {
    const { places } = this;
    const result = new Float32Array(this.events.length);
    for (let index = 0; index < result.length; index++) {
      const at = 3 * index;
      result[index] = (places[at] * east + places[at + 1] * north + places[at + 2] * down - origin) / scale;
    }
    return result;
  }

  describe(event) {
    const { units, stages } = this.job;
    const lines = [
      `${event.isShot ? "Shot" : "Event"} at ${toSecond(event.time)} UTC`,
      `Mw ${fixed(event.magnitude, 2)}, depth ${fixed(event.place[2], 0)} ${units}`,
      event.stage >= 0 && `Stage ${stages[event.stage].name}`,
      event.isFlagged && "Flagged",
    ];
    return lines.filter(Boolean).join("\n");
  }

  showLegend() {
    const sizes = this.magnitudes[0] < this.magnitudes[1] ? this.magnitudes : [];
    const dots = sizes.map((magnitude) => key(MUTED, this.#diameter(magnitude), `Mw ${fixed(magnitude, 1)}`));
    const colours = () => (this.colourBy === "stage" ? this.#stageKeys() : [this.#timeKey()]);
    byId("event-legend").replaceChildren(...(this.events.length ? [...colours(), ...dots] : []));
  }

  #colouring() {
    const [first, last] = this.period;
    const [shot, stageless, staged] = [asNumber(SHOT_COLOUR), asNumber(MUTED), CATEGORIES.map(asNumber)];
    const byStage = ({ stage }) => (stage < 0 ? stageless : staged[stage % staged.length]);
    const byTime = ({ time }) => RAMP[Math.round(((time - first) / (last - first || 1)) * (TIME_STEPS - 1))];
    const ofEvent = this.colourBy === "stage" ? byStage : byTime;
    return (event) => (event.isShot ? shot : ofEvent(event));
  }

  #diameter(magnitude) {
    const position = (magnitude - this.magnitudes[0]) / (this.magnitudes[1] - this.magnitudes[0]);
    const size = Number.isFinite(position) ? Math.min(Math.max(position, 0), 1) : 0.3;
    return this.smallest + size ** 1.5 * (DIAMETERS[1] - this.smallest);
  }

  #timeKey() {
    const ramp = element("i", { className: "ramp", style: `background: linear-gradient(to right, ${TIME_COLOURS})` });
    const [first, last] = this.period.map(toSecond);
    return element("span", {}, first, ramp, first.slice(0, 10) === last.slice(0, 10) ? last.slice(11) : last);
  }

  #stageKeys() {
    const stages = [...new Set(this.events.map((event) => event.stage))];
    const name = (stage) => this.job.stages[stage]?.name ?? "no stage";
    const keys = stages.slice(-MOST_IN_LEGEND).map((stage) => key(stageColour(stage), 10, name(stage)));
    const earlier = stages.length - keys.length;
    return earlier ? [element("span", {}, `${count(earlier)} earlier stages, then`), ...keys] : keys;
  }
}

export function magnitudeRange(events) {
  let [least, most] = [Infinity, -Infinity];
  for (const { magnitude, isShot } of events) {
    if (isShot || !(Math.abs(magnitude) < POSSIBLE_MAGNITUDE)) continue;
    least = Math.min(least, magnitude);
    most = Math.max(most, magnitude);
  }
  return [least, most];
}

function key(colour, diameter, label) {
  const style = `background: ${colour}; width: ${diameter}px; height: ${diameter}px`;
  return element("span", {}, element("i", { className: "dot", style }), label);
}
