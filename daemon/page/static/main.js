// Joins the panels to their source. The server stamps each topic, and one is asked for when its stamp changes.

import { Catalogue } from "./catalogue.js";
import { showDetail, showLoading } from "./detail.js";
import { byId, pause } from "./dom.js";
import { EventPanel } from "./events.js";
import { chosenStage } from "./filters.js";
import { showAlerts, showState, showTrouble } from "./header.js";
import { showHealth } from "./health.js";
import { ModelPanel } from "./models.js";
import { Refusal, ask, isReport } from "./source.js";
import { showStages } from "./stages.js";

const POLL_MS = 400;
const REST = 2; // times as long as an update took, for which the page then leaves the machine alone
const LONGEST_REST_MS = 3000;
const TABS = ["events", "stages", "channels", "model", "alerts"];

const first = await ask("state");
const job = await ask("job");
const catalogue = new Catalogue();
const eventPanel = new EventPanel(job, catalogue, attempt);
const modelPanel = new ModelPanel(job.units, attempt);
const seen = new Map([["event", null]]); // the stamp at which each topic was last shown
const failing = new Set(); // the parts whose last refresh went wrong
let { stamps } = first; // the latest with which the catalogue has caught up

const isShown = (id) => byId(id).checkVisibility();
const address = () => new URLSearchParams(location.hash.slice(1));

/** Runs a task, and tells the user if the server refuses or is gone. Says whether it went well. */
async function attempt(task) {
  try {
    await task();
    return true;
  } catch (error) {
    const isOutOfReach = error.name === "TimeoutError" || /fetch|load failed/i.test(error.message);
    showTrouble(isOutOfReach ? "The server is out of reach. What you see is no longer live." : error.message);
    if (!isOutOfReach && !(error instanceof Refusal)) console.error(error);
    return false;
  }
}

/** Runs the parts, each of which follows some topics, and then draws the events if any has asked for it. */
async function refresh(...parts) {
  const outcomes = [];
  let mustDraw = false;
  const follow = async (topic, stamp, show, isDrawn = false) => {
    if (seen.get(topic) === stamp) return;
    outcomes.push(await attempt(show));
    if (outcomes.at(-1)) seen.set(topic, stamp);
    mustDraw ||= isDrawn;
  };
  for (const part of parts) outcomes.push(await attempt(() => part(follow)));
  if (mustDraw) outcomes.push(await eventPanel.draw());
  for (const part of parts) failing[outcomes.every(Boolean) ? "delete" : "add"](part);
  if (!failing.size) showTrouble("");
}

/** What must never wait: the daemon's state, alerts and events. */
async function followNews(follow) {
  const state = await ask("state");
  if (state.stamps.job !== first.stamps.job) location.reload();
  showState(state);
  const { events, pumps, models, alerts } = state.stamps;
  const isFirst = !seen.has("events");
  await follow("alerts", alerts, async () => showAlerts(await ask("alerts")));
  await follow("events", events, () => catalogue.update(), true);
  await follow("pumps", pumps, async () => (eventPanel.pumps = (await ask("pumps")).curves), true);
  await follow("tops", models, async () => (eventPanel.tops = (await ask("models")).tops), true);
  if (isFirst) eventPanel.reframe();
  stamps = state.stamps;
}

/** What the user has open, which may take the server a while. */
async function followPanels(follow) {
  const { stages, health, models } = stamps;
  const selected = address().get("event");
  await follow("event", selected && `${selected} ${catalogue.get(selected)?.revision}`, () => select(selected), true);
  if (isShown("stages") || (isShown("events") && chosenStage() !== null)) {
    await follow("stages", `${stages} ${isShown("stages")}`, followStages, true);
  }
  if (isShown("channels")) await follow("health", health, async () => showHealth(await ask("health")));
  if (isShown("model")) await follow("models", models, async () => modelPanel.show(await ask("models")));
}

async function followStages() {
  const answer = await ask("stages");
  eventPanel.fractures = answer.stages.map((stage) => stage.outline);
  await showStages(answer, job, catalogue.events);
}

async function select(id) {
  byId("detail").hidden = id === null;
  if (id !== eventPanel.selected?.id) showLoading();
  eventPanel.selected = null;
  if (id === null) return;
  const event = await ask("event", { id });
  eventPanel.selected = { id, ellipsoid: event.ellipsoid };
  await showDetail(event, job.units);
}

function showTab() {
  const tab = TABS.find((name) => address().has(name)) ?? "events";
  if (tab === "events" && byId(tab).hidden) eventPanel.draw();
  for (const name of TABS) {
    byId(name).hidden = name !== tab;
    document.querySelector(`nav a[href="#${name}"]`).ariaCurrent = name === tab ? "page" : null;
  }
}

async function keepUpToDate(part) {
  let wake = () => {};
  let isWanted = false;
  addEventListener("hashchange", () => {
    isWanted = true;
    wake();
  });
  for (;;) {
    const began = performance.now();
    isWanted = false;
    if (!document.hidden) await refresh(part);
    const rest = Math.min(Math.max(POLL_MS, REST * (performance.now() - began)), LONGEST_REST_MS);
    if (!isWanted) await Promise.race([pause(rest), new Promise((resolve) => (wake = resolve))]);
  }
}

if (isReport) {
  await refresh(followNews, followPanels);
} else {
  addEventListener("hashchange", showTab);
  addEventListener("resize", () => ["stages", "health", "models"].forEach((topic) => seen.delete(topic)));
  addEventListener("keydown", ({ key }) => key === "Escape" && isShown("detail") && (location.hash = "events"));
  showTab();
  await refresh(followNews);
  keepUpToDate(followNews);
  keepUpToDate(followPanels);
}
