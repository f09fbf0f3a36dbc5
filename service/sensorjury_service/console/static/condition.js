// The one word for a plant, a sensor or an incident, and the level that gives its symbol and colour.

import { mayBeDisturbance } from "./causes.js";

/** The four states of NAMUR NE 107. */
export const FAILURE = { label: "Failure", level: "failure" };
export const FUNCTION_CHECK = { label: "Function check", level: "check" };
export const OUT_OF_SPECIFICATION = { label: "Out of specification", level: "specification" };
export const MAINTENANCE_REQUIRED = { label: "Maintenance required", level: "maintenance" };

export const warning = (label) => ({ label, level: "warning" });
export const idle = (label) => ({ label, level: "idle" });
const UNACKNOWLEDGED = { label: "Cleared, unacknowledged", level: "unseen" };

export const absent = (plant) => plant.missing.filter((name) => !plant.maintenance.includes(name));
export const blamed = (alarm) => (alarm.isolated.length ? alarm.isolated : alarm.suspects);
export const inAlarm = (plant) => Boolean(plant.alarm) && ["unacknowledged", "acknowledged"].includes(plant.alarm_state);
/** A second fault can come and go, with no incident of its own, while the first sensor is out of service. */
const secondFaultUnseen = (plant) => Boolean(plant.alarm) && plant.alarm_state === "cleared_unacknowledged";
export const awaitsAcknowledgement = (plant) => plant.alarm_state === "unacknowledged" || secondFaultUnseen(plant);
export const unexplained = (plant) => plant.status === "unexplained" || !blamed(plant.alarm).length;
const explained = (plant) => inAlarm(plant) && !unexplained(plant);
const flagged = (plant) => plant.status === "attack" || plant.status === "unexplained";

/** The sensors that disagree while no alarm is open, because they have drifted apart. */
export const driftedApart = (plant) => (plant.alarm || plant.status !== "ok" ? [] : plant.suspects);

/** Worst first. A plant is in the first condition that holds. */
const CONDITIONS = [
  { key: "failure", ...FAILURE, holds: (plant) => explained(plant) && !mayBeDisturbance(blamed(plant.alarm), plant) },
  { key: "disturbance", label: "Fault", level: "alarm", holds: explained },
  { key: "unexplained", label: "Unexplained", level: "alarm", holds: inAlarm },
  { key: "mismatch", ...warning("Wrong bank"), holds: (plant) => plant.bank_mismatch },
  { key: "silent", ...warning("Silent"), holds: (plant) => plant.silent },
  { key: "outside", ...warning("Out of range"), holds: (plant) => plant.outside.length },
  { key: "blind", ...warning("Blind"), holds: (plant) => (plant.blind || plant.status === "blind") && !plant.outside.length },
  { key: "doubtful", ...warning("Doubtful"), holds: (plant) => !plant.alarm && flagged(plant) },
  { key: "unacknowledged", ...UNACKNOWLEDGED, holds: (plant) => plant.unacknowledged || secondFaultUnseen(plant) },
  { key: "missing", ...warning("Degraded"), holds: (plant) => plant.last_sample_time && absent(plant).length },
  { key: "input", ...warning("Dead input"), holds: (plant) => plant.dead_inputs.length },
  { key: "clock", ...warning("Clock step"), holds: (plant) => plant.clock_step },
  { key: "apart", ...warning("Drifted apart"), holds: (plant) => driftedApart(plant).length },
  { key: "weak", ...warning("Weak check"), holds: (plant) => plant.adapts && plant.weak.length },
  { key: "shelved", label: "Shelved", level: "shelved", holds: (plant) => plant.shelf },
  { key: "waiting", ...idle("Waiting"), holds: (plant) => !plant.last_sample_time },
  { key: "settling", ...idle("Settling"), holds: (plant) => plant.last_sample_time && plant.status === "settling" },
  { key: "service", ...FUNCTION_CHECK, holds: (plant) => plant.maintenance.length },
  { key: "drift", ...MAINTENANCE_REQUIRED, holds: (plant) => plant.drifting.length },
  { key: "clearing", ...idle("Clearing"), holds: (plant) => plant.alarm },
  // Some plants always have such a sensor, so it must not hide what comes and goes.
  { key: "unchecked", ...idle("Partly checked"), holds: (plant) => !plant.adapts && plant.weak.length },
  { key: "ok", label: "Normal", level: "normal", holds: () => true },
];

export const conditionOf = (plant) => CONDITIONS.find((condition) => condition.holds(plant));
export const conditionsOf = (plant) => CONDITIONS.filter((condition) => condition.holds(plant));

/** Lower is worse. What nobody has acknowledged comes before all else, open alarms first. */
export function rankOf(plant) {
  const unseen = plant.alarm_state === "unacknowledged" ? 2 : Number(plant.unacknowledged > 0 || secondFaultUnseen(plant));
  return CONDITIONS.indexOf(conditionOf(plant)) - unseen * CONDITIONS.length;
}

/** "Trusted" is said only while the plant is being judged: old or doubtful news is not good news. */
export function sensorStateOf({ name, state, drift, tolerance }, plant) {
  if (plant.maintenance.includes(name)) return FUNCTION_CHECK;
  if (state === "isolated") return FAILURE;
  // An alarm that waits for a sensor out of service keeps its old suspects, though they agree now.
  const outdated = plant.alarm_state === "out_of_service" && plant.status === "ok" && !plant.suspects.includes(name);
  if (state === "suspect" && !outdated) return warning("Suspect");
  if (plant.silent || !plant.last_sample_time) return idle("No data");
  if (state === "missing") return warning("No reading");
  const judged = !plant.blind && !plant.outside.length && (plant.status === "ok" || (plant.status === "attack" && plant.alarm));
  if (!judged) return idle("Not judged");
  if (tolerance && Math.abs(drift) > tolerance) return OUT_OF_SPECIFICATION;
  if (plant.drifting.includes(name)) return MAINTENANCE_REQUIRED;
  if (plant.weak.includes(name)) return warning(plant.adapts ? "Weak check" : "Not checked");
  return { label: "Trusted", level: "normal" };
}

/** `plant` is its summary, if the service still has that plant. */
export function incidentStateOf({ state, awaits_acknowledgement: awaits }, plant) {
  if (state === "cleared") {
    return awaits ? UNACKNOWLEDGED : { label: "Cleared", level: "normal" };
  }
  if (!plant) return idle("No longer watched");
  if (secondFaultUnseen(plant)) return { ...UNACKNOWLEDGED, label: "Open, unacknowledged" };
  if (plant.alarm_state === "shelved") return { label: "Open, shelved", level: "shelved" };
  if (plant.alarm_state === "out_of_service") return { ...FUNCTION_CHECK, label: "Open, out of service" };
  return { label: plant.alarm_state === "acknowledged" ? "Open, acknowledged" : "Open, unacknowledged", level: "alarm" };
}
