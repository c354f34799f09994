// The controls that choose which events are shown, and how.

import { byId, setChoices } from "./dom.js";

export const ALL_STAGES = "";

export function prepareFilters(job) {
  const stages = job.stages.map((stage, index) => [index, stage.name]);
  setChoices(byId("stage"), [[ALL_STAGES, "all"], ...stages, [-1, "none"]]);
  byId("stage").value = job.chosenStage ?? ALL_STAGES;
  for (const id of ["stage", "colour"]) byId(id).closest("label").hidden = !stages.length;
  byId("sections").closest("label").hidden = job.lateral === null;
  byId("length-unit").textContent = job.units;
  byId("depth-heading").textContent = `Depth (${job.units})`;
  byId("receiver-key").hidden = !job.receivers.length;
  byId("perforation-key").hidden = !job.shots.length && !job.stages.some((stage) => stage.perforations.length);
  byId("zone-key").hidden = !job.zone;
}

/** The index of the chosen stage, -1 for events of no stage, or null for all. */
export const chosenStage = () => (byId("stage").value === ALL_STAGES ? null : Number(byId("stage").value));

/** Whether an event passes the controls as they now stand. One with no magnitude or error fails such a limit. */
export function eventFilter() {
  const stage = chosenStage();
  const least = byId("least-magnitude").valueAsNumber;
  const worst = byId("worst-error").valueAsNumber;
  const [flagged, shots] = [byId("flagged").checked, byId("shots").checked];
  return (event) =>
    (stage === null || event.stage === stage) &&
    (Number.isNaN(least) || event.magnitude >= Math.fround(least)) &&
    (Number.isNaN(worst) || event.error <= worst) &&
    (flagged || !event.isFlagged) &&
    (shots || !event.isShot);
}
