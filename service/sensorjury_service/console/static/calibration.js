// The fleet's sensors by drift against tolerance: what to calibrate next.

import { attempt } from "./actions.js";
import * as api from "./api.js";
import { FAILURE, FUNCTION_CHECK, MAINTENANCE_REQUIRED, OUT_OF_SPECIFICATION, idle, warning } from "./condition.js";
import { byId, setBadge, setLink, setOptions, setRows, setText } from "./dom.js";
import { namesOf } from "./fleet.js";
import { list, quantity, signed, verb } from "./format.js";
import { calibrationLink, plantLink } from "./links.js";
import { Resource } from "./resource.js";

const MAX_ROWS = 200;
const FULL_SCALE = 1.5; // in tolerances, as in states.css
const EXPLANATION =
  "Drift is a sensor's slow error against the other sensors since the model was fitted, so a change of season " +
  "can show as drift too. Sensitivity is the smallest sudden step that would be named now.";
const drifts = new Resource(15_000);
const select = byId("calibration-plant");
let chosen = null;

/** A drift that is no longer being measured is not called small. */
function stateOf({ sensor, drift, share, drifting }, plant) {
  if (plant?.maintenance.includes(sensor)) return FUNCTION_CHECK;
  if (share > 1) return OUT_OF_SPECIFICATION;
  if (plant?.alarm?.isolated.includes(sensor)) return FAILURE;
  if (drifting) return MAINTENANCE_REQUIRED;
  if (!plant || plant.silent || plant.blind || plant.missing.includes(sensor)) return idle("No data");
  if (drift === null) return idle("Not known");
  if (plant.suspects.includes(sensor) && !plant.alarm) return warning("Suspect");
  if (plant.weak.includes(sensor)) return warning("Weak check");
  return { label: share === null ? "No drift found" : "Within tolerance", level: "normal" };
}

function fillRow(row, entry, plant) {
  const [name, place, state, drift, tolerance, share, sensitivity] = row.children;
  const { unit } = entry;
  setLink(name.firstElementChild, plantLink(entry.plant, entry.sensor), entry.sensor);
  setText(place, entry.plant);
  setBadge(state.firstElementChild, stateOf(entry, plant));
  setText(drift, signed(entry.drift, unit, entry.sensitivity ?? entry.drift));
  setText(tolerance, entry.tolerance === null ? "none" : `±\u00a0${quantity(entry.tolerance, unit)}`);
  setText(sensitivity, quantity(entry.sensitivity, unit));
  const [bar, percentage] = share.firstElementChild.children;
  share.firstElementChild.hidden = entry.share === null;
  row.dataset.over = entry.share > 1;
  bar.firstElementChild.style.width = `${100 * Math.min(1, entry.share / FULL_SCALE)}%`;
  setText(percentage, `${Math.round(100 * entry.share)}%`);
}

export function showCalibration({ fleet, route }) {
  chosen = route.query.plant ?? "";
  setOptions(select, namesOf(fleet), "All plants");
  if (select.value !== chosen && document.activeElement !== select) select.value = chosen;
  const version = fleet.flatMap((plant) => plant.drifting);
  const { value, error } = drifts.read(api.driftPath({ plant: chosen, limit: MAX_ROWS }), version);
  const entries = value?.sensors ?? [];
  const fill = (row, entry) => fillRow(row, entry, fleet.find((plant) => plant.plant === entry.plant));
  setRows(byId("drifts"), "drift-row", entries, fill, (entry) => JSON.stringify([entry.plant, entry.sensor]));
  byId("calibration-table").hidden = !entries.length;
  setText(byId("calibration-problem"), error ? `The sensors cannot be listed: ${error.message}` : "");
  setText(byId("no-drifts"), entries.length || error ? "" : value ? "No sensor's drift is known." : "Loading…");

  const fixed = namesOf(fleet.filter((plant) => !plant.adapts && (!chosen || plant.plant === chosen)));
  const notes = [
    entries.length === MAX_ROWS && `These are the first ${MAX_ROWS}; the CSV has them all.`,
    EXPLANATION,
    fixed.length && `Drift is not measured for ${list(fixed)}, whose ${verb(fixed, "bank does", "banks do")} not adapt.`,
  ];
  setText(byId("calibration-note"), notes.filter(Boolean).join(" "));
}

select.addEventListener("change", () => (location.hash = calibrationLink(select.value)));
byId("calibration-csv").addEventListener("click", () =>
  attempt(api.download(api.driftPath({ plant: chosen, format: "csv" }), "calibration.csv"), "Not downloaded"),
);
