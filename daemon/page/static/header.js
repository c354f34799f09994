// What is always in sight: the daemon's state, the traffic light, and any trouble with the server.

import { byId, showMarkup } from "./dom.js";

export function showState({ daemon, summary }) {
  byId("state").textContent = summary;
  byId("state").className = !daemon ? "" : daemon.problems.length ? "ailing" : "live";
  byId("problems").textContent = daemon?.problems.join(" · ") ?? "";
}

export function showAlerts({ light, table }) {
  byId("light").textContent = light.text;
  byId("light").className = light.level;
  showMarkup("alerts-table", table);
}

/** An empty message says that all is well again. */
export function showTrouble(message) {
  byId("trouble").textContent = message;
  document.body.classList.toggle("troubled", Boolean(message));
}
