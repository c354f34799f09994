// The page's copy of the events, kept up to date with what the server has added.

import { ask } from "./source.js";

export class Catalogue {
  #byId = new Map();
  #additions = 0;

  /** The current revision of each, in order of time. */
  events = [];

  async update() {
    const { additions, ids, columns } = await ask("events", { after: this.#additions });
    ids.forEach((id, row) => {
      const known = this.#byId.get(id);
      if (known?.revision >= columns.revision[row]) return;
      const event = eventAt(columns, row, id);
      if (known) {
        Object.assign(known, event);
      } else {
        this.#byId.set(id, event);
        this.events.push(event);
      }
    });
    this.events.sort((one, other) => one.time - other.time);
    this.#additions = additions;
  }

  get(id) {
    return this.#byId.get(id);
  }
}

function eventAt(columns, row, id) {
  return {
    id,
    revision: columns.revision[row],
    time: columns.time[row],
    place: [columns.x[row], columns.y[row], columns.z[row]],
    magnitude: columns.magnitude[row],
    error: columns.error[row],
    stage: columns.stage[row],
    isShot: columns.isShot[row] === 1,
    isFlagged: columns.isFlagged[row] === 1,
  };
}
