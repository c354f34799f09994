// The main panel: it chooses events, and has every view draw them.

import { byId, count, element, fixed, pause, stamp, toSecond } from "./dom.js";
import { chosenStage, eventFilter, prepareFilters } from "./filters.js";
import { DOWN, EAST, NORTH, corners, extent, halo, landmarks } from "./geometry.js";
import { INK, MARK } from "./plots.js";
import { Scene } from "./scene.js";
import { isReport } from "./source.js";
import { Symbols, magnitudeRange } from "./symbols.js";
import { Timeline } from "./timeline.js";
import { Views } from "./views.js";

const LATEST = 6; // events in the list
const STRAYS = 0.01; // share of the events, at each end of an axis, that a fit leaves out
const TIME_MARGIN = 0.03; // of the period
const TIMELINE_SYMBOLS = 0.65; // of the size of those in the map

export class EventPanel {
  tops = [];
  pumps = [];
  fractures = []; // outlines, by stage
  selected = null; // {id, ellipsoid}

  #period = null; // that the user has zoomed to
  #isStale = false;
  #drawing = null;
  #isHeld = false;

  constructor(job, catalogue, attempt) {
    Object.assign(this, { job, catalogue, attempt, landmarks: landmarks(job) });
    this.views = new Views(job, () => this.draw(), open);
    this.scene = new Scene(job.units, open);
    this.timeline = new Timeline((period) => this.#zoom(period), open);
    prepareFilters(job);
    this.#turn();
    this.#listen();
  }

  /** Draws every view, now or after the drawing in hand. Resolves when they are up to date. */
  draw() {
    this.#isStale = true;
    this.#drawing ??= this.attempt(() => this.#drawWhileStale()).finally(() => (this.#drawing = null));
    return this.#drawing;
  }

  /** Frames the chosen stage or, with none, the whole job. */
  reframe() {
    if (chosenStage() === null) this.#frameJob();
    else this.#frameEvents();
  }

  #frameJob() {
    this.views.fit([...corners(this.job.volume), ...this.job.receivers.map((receiver) => receiver.place)]);
  }

  #frameEvents() {
    const places = this.#chosen().map((event) => event.place);
    const ends = [EAST, NORTH, DOWN].map((direction) => extent(places, direction, STRAYS));
    const cloud = places.length ? corners([0, 1].map((end) => ends.map((both) => both[end]))) : [];
    const points = [...cloud, ...(this.job.stages[chosenStage()]?.perforations ?? [])];
    if (cloud.length) this.views.fit(points);
    else this.#frameJob();
  }

  #zoom(period) {
    this.#period = period;
    this.draw();
  }

  #turn() {
    this.views.turn(byId("sections").value === "well" ? this.job.lateral : null);
  }

  #listen() {
    const then = (id, kind, action) =>
      byId(id).addEventListener(kind, () => {
        action();
        this.draw();
      });
    then("stage", "change", () => {
      this.#period = null;
      this.reframe();
    });
    then("sections", "change", () => this.#turn());
    then("filters", "input", () => {});
    then("fit-events", "click", () => this.#frameEvents());
    then("fit-job", "click", () => this.#frameJob());
    then("whole-period", "click", () => (this.#period = null));
    addEventListener("resize", () => this.draw());

    // A redraw would snatch a plot from the hand that drags it.
    byId("views").addEventListener("pointerdown", () => (this.#isHeld = true), true);
    for (const kind of ["pointerup", "pointercancel", "blur"]) addEventListener(kind, () => (this.#isHeld = false), true);
  }

  #chosen() {
    const [start, end] = this.#period ?? [-Infinity, Infinity];
    const passes = eventFilter();
    return this.catalogue.events.filter((event) => event.time >= start && event.time <= end && passes(event));
  }

  async #drawWhileStale() {
    await pause();
    while (this.#isStale && byId("events").checkVisibility()) {
      this.#isStale = false;
      for (const drawOne of this.#drawings()) {
        do await pause(this.#isHeld ? 50 : 0);
        while (this.#isHeld);
        if (!byId("events").checkVisibility()) return;
        await drawOne();
      }
    }
    byId("events").dataset.drawn = Number(byId("events").dataset.drawn ?? 0) + 1;
  }

  #drawings() {
    const { job, catalogue, views, tops, pumps } = this;
    const [events, magnitudes] = [this.#chosen(), magnitudeRange(catalogue.events)];
    const symbolsAt = (scale) => new Symbols(job, events, magnitudes, byId("colour").value, scale);
    const picture = { symbols: symbolsAt(1), tops, features: this.#features(events), ellipsoid: this.selected?.ellipsoid };
    const period = this.#period ?? this.#wholePeriod(events);
    picture.symbols.showLegend();
    byId("top-key").hidden = !tops.length;
    byId("extents-key").hidden = !this.fractures[chosenStage()];
    this.#showCounts(events);
    return [
      ...views.planes.map((plane) => () => views.draw(plane, picture)),
      () => this.scene.draw(picture, views.box),
      () => this.timeline.draw({ symbols: symbolsAt(TIMELINE_SYMBOLS), pumps, stages: job.stages, period }),
    ];
  }

  #features(events) {
    const selected = this.catalogue.get(this.selected?.id);
    const fracture = this.fractures[chosenStage()];
    return [
      ...this.landmarks,
      ...(fracture ? [{ points: fracture, line: { color: MARK, width: 1 } }] : []),
      ...(events.length && !isReport ? [halo(events.at(-1), INK)] : []),
      ...(selected ? [halo(selected)] : []),
    ];
  }

  /** Of the events, and of the chosen stage or else all pumping. */
  #wholePeriod(events) {
    const stage = this.job.stages[chosenStage()];
    const others = stage ? [stage.start, stage.end] : this.pumps.flatMap(({ times }) => [times[0], times.at(-1)]);
    const times = [events[0]?.time, events.at(-1)?.time, ...others].filter(Number.isFinite);
    const [start, end] = times.length ? [Math.min(...times), Math.max(...times)] : [Date.now(), Date.now()];
    const margin = Math.max(TIME_MARGIN * (end - start), 1000);
    return [start - margin, end + margin];
  }

  #showCounts(events) {
    const counted = (some) => some.reduce((sum, event) => sum + !event.isShot, 0);
    const [shown, all] = [counted(events), counted(this.catalogue.events)];
    byId("count").textContent = `${shown < all ? `${count(shown)} of ` : ""}${count(all)} event${all === 1 ? "" : "s"}`;
    byId("whole-period").hidden = !this.#period;
    const rows = events.slice(-LATEST).toReversed().map((event) => {
      const link = element("a", { href: addressOf(event), title: `${stamp(event.time)} UTC` }, toSecond(event.time).slice(11));
      const cells = [link, fixed(event.magnitude, 2), fixed(event.place[2], 0), event.isShot ? "shot" : event.isFlagged ? "flagged" : ""];
      return element("tr", {}, ...cells.map((cell) => element("td", {}, cell)));
    });
    byId("latest").replaceChildren(...rows);
  }
}

const addressOf = (event) => `#${new URLSearchParams({ event: event.id })}`;

function open(event) {
  if (!isReport) location.hash = addressOf(event);
}
