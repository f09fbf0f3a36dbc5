// A plant's state and an incident in plain sentences, and what they rest on.

import { explanation, failures, listFailures, mayBeDisturbance } from "./causes.js";
import { absent, blamed, conditionOf, conditionsOf, driftedApart, inAlarm, unexplained } from "./condition.js";
import { capitalised, clock, count, duration, list, quantity, tooHighOrLow, verb } from "./format.js";

const RECENT_POINTS = 8;
export const EVIDENCE = {
  proved: "Proved: sound sensors cannot read like this, if the model and its bounds are true.",
  calibrated: "Calibrated evidence: the readings went beyond limits that were set for this plant's normal behaviour.",
};

function others(plant) {
  const amount = plant.sensors.filter((s) => s.state !== "isolated" && s.reading !== null).length;
  return amount > 1 ? `the other ${count(amount, "sensor")}` : "the model and the other sensors";
}

/** A sensor's name keeps its case, even at the start of a sentence. */
const capitalisedDevice = (text) => text.replace(/^device /, "Device ");
const sensorOf = (plant, name) => plant.sensors.find((sensor) => sensor.name === name);
const errorOf = (plant, name) => tooHighOrLow(plant.alarm.errors?.[name], sensorOf(plant, name)?.unit);

/** One reading would make an erratic sensor swing between "above" and "below", so look at a few. */
function oneFailure(plant, name, recent) {
  const since = clock(plant.alarm.time);
  const sensor = sensorOf(plant, name);
  const latest = recent.of(name).slice(-RECENT_POINTS);
  // What it read before a gap may have come from another transmitter.
  const points = latest.slice(latest.findLastIndex((point) => point.reading === null) + 1);
  const excesses = points.filter((p) => p.band !== null && Math.abs(p.difference) > p.band);
  const differences = excesses.map((point) => point.difference);
  const erratic = new Set(differences.map(Math.sign)).size > 1;
  const last = points.at(-1);
  if (!sensor || plant.silent || !excesses.length || !(erratic || last === excesses.at(-1))) {
    const error = errorOf(plant, name);
    const how = error ? `has read ${error} against` : "has disagreed with";
    return `${name} ${how} ${others(plant)}, in an alarm open since ${since}.`;
  }
  const size = (value) => quantity(Math.abs(value), sensor.unit, excesses.at(-1).band);
  const how = erratic
    ? `strays up to ${size(Math.max(...differences.map(Math.abs)))} either side of`
    : `reads ${size(last.difference)} ${last.difference > 0 ? "above" : "below"}`;
  return `${name} ${how} what ${others(plant)} imply, since ${since}.`;
}

function openAlarm(plant, recent) {
  const { suspects, time } = plant.alarm;
  const since = `since ${clock(time)}`;
  // An alarm that is live again is about the sensors still in service, and not the one that was taken out.
  const isolated = plant.alarm.isolated.filter((name) => !inAlarm(plant) || !plant.maintenance.includes(name));
  if (!isolated.length && plant.alarm.isolated.length) {
    return `The sensors in service disagree too, besides ${list(plant.alarm.isolated)}, and none can be named yet.`;
  }
  if (unexplained(plant)) {
    return `The readings do not fit the model, ${since}: either several sensors are wrong, or the plant has changed.`;
  }
  if (isolated.length === 1) return oneFailure(plant, isolated[0], recent);
  if (isolated.length) {
    const sizes = isolated.filter((name) => errorOf(plant, name)).map((name) => `${name} ${errorOf(plant, name)}`);
    const who = capitalisedDevice(naming(failures(isolated, plant), "disagrees", "disagree"));
    return `${who} with ${others(plant)}, ${since}${sizes.length ? `: ${list(sizes)}` : ""}.`;
  }
  if (mayBeDisturbance(suspects, plant)) return `Something is wrong, ${since}: ${explanation(suspects, plant)}.`;
  if (suspects.length === plant.sensor_count) return `A sensor is wrong, ${since}, and it is not yet clear which.`;
  return `A sensor is wrong, ${since}; ${naming(failures(suspects, plant), "is", "are")} under suspicion.`;
}

function drift(plant) {
  const phrases = plant.drifting.map((name) => {
    const { drift: error, unit, tolerance } = sensorOf(plant, name) ?? {};
    const limit = tolerance ? ` (its tolerance is ${quantity(tolerance, unit)})` : "";
    return error ? `${name} has drifted to ${tooHighOrLow(error, unit)}${limit}` : `${name} has drifted`;
  });
  return `${list(phrases)}.`;
}

const naming = (names, one, many) => `${list(names)} ${verb(names, one, many)}`;

/** By the key of a condition. */
const SENTENCES = {
  disturbance: openAlarm,
  failure: openAlarm,
  unexplained: openAlarm,
  clearing: openAlarm,
  mismatch: () => "This replica has another bank for the plant than the cluster runs, and refuses it.",
  silent: ({ last_sample_time: heard }) =>
    `No sample has come${heard ? ` since ${clock(heard)}` : ""}, so nothing is being checked.`,
  outside: ({ outside: names }) =>
    `The plant has left its model's range of ${list(names)}. There the model is not known to hold, ` +
    "so no sensor is vouched for, and nothing is proved.",
  blind: () => "The sensors cannot be judged: readings or inputs are missing, or every reading is frozen.",
  doubtful: () => "The latest readings were beyond their usual limits. If that goes on, an alarm follows.",
  unacknowledged: ({ unacknowledged: amount }) =>
    `${amount ? capitalised(count(amount, "alarm")) : "A second fault"} came and went, ` +
    `and nobody has acknowledged ${amount > 1 ? "them" : "it"}.`,
  missing: (plant) => `${naming(absent(plant), "sends", "send")} no reading.`,
  input: ({ dead_inputs: names }) =>
    `The ${verb(names, "input", "inputs")} ${naming(names, "is", "are")} dead, so the sensors are checked less well.`,
  clock: ({ clock_step: step }) =>
    `The samples' clock stepped ${duration(Math.abs(step.seconds))} ${step.seconds > 0 ? "forward" : "back"} ` +
    `at ${clock(step.time)}. Check the gateway's clock.`,
  apart: (plant) => `Readings have drifted apart, and nothing tells which is right. Under suspicion: ${list(driftedApart(plant))}.`,
  unchecked: ({ weak }) => `Little or nothing checks ${list(weak)} now, so a fault there may not be seen.`,
  weak: ({ weak }) => `A fault of ${list(weak)} would now have to be over three times the usual size to be seen.`,
  shelved: ({ shelf: { sensors, until, by, reason } }) =>
    `Alarms ${sensors.length ? `about ${list(sensors)}` : "that name no sensor"} are shelved until ${clock(until)}, ` +
    `by ${by}: “${reason}”`,
  waiting: () => "Waiting for the plant's first sample.",
  settling: () => "The checks are still settling, and a small fault could pass.",
  service: ({ maintenance }) => `${naming(maintenance, "is", "are")} out of service.`,
  drift,
  ok: (plant) => `All ${count(plant.sensor_count, "sensor")} agree with each other and with the model.`,
};

export function sentence(plant, recent) {
  return SENTENCES[conditionOf(plant).key](plant, recent);
}

/** All else that holds, besides the plant's condition: each as a condition with its `text`. */
export function remarks(plant, recent) {
  const said = ["disturbance", "failure", "unexplained", "clearing", "ok"];
  const rest = conditionsOf(plant).slice(1).filter(({ key }) => !said.includes(key));
  return rest.map((condition) => ({ ...condition, text: SENTENCES[condition.key](plant, recent) }));
}

function outlook({ alarm, missing, maintenance }) {
  const unheard = blamed(alarm).filter((name) => missing.includes(name) || maintenance.includes(name));
  if (!unheard.length) return "The readings agree again; the alarm clears after two clean windows.";
  return `The rest agree. The alarm stays open until ${naming(unheard, "is", "are")} heard again.`;
}

export function grounds(plant, recent) {
  const { alarm, last_sample_time: heard } = plant;
  const { key } = conditionOf(plant);
  const judging = plant.status === "ok" && !plant.silent && !plant.blind && !plant.bank_mismatch;
  const notes = [
    alarm && !inAlarm(plant) && key !== "clearing" && openAlarm(plant, recent),
    alarm && EVIDENCE[alarm.evidence],
    alarm && judging && outlook(plant),
    alarm?.acknowledged_by && plant.alarm_state !== "unacknowledged" &&
      `Acknowledged by ${alarm.acknowledged_by} at ${clock(alarm.acknowledged_at)}.`,
    !alarm && judging && key === "unacknowledged" && "No alarm is open now.",
    !alarm && !plant.silent && heard && `The last sample came at ${clock(heard)}.`,
  ];
  return notes.filter(Boolean).join(" ");
}

/** Each isolated sensor's error when the alarm named it. A diagnosis is of the whole incident instead. */
export function errorsWhenNamed({ isolated, errors, units }) {
  return isolated.map((name) => {
    const error = tooHighOrLow(errors[name], units[name]);
    return error ? `${name} read ${error}` : `${name} disagreed with the other sensors`;
  });
}

/** What an incident was, from its alarm's own figures. */
export function incidentSentence(incident) {
  const { isolated, suspects, errors } = incident;
  const phrases = errorsWhenNamed(incident);
  const when = isolated.some((name) => errors[name]) ? " at first" : "";
  if (failures(isolated, incident).length < isolated.length) {
    return `${capitalisedDevice(listFailures(isolated, incident))} failed: ${list(phrases)}${when}.`;
  }
  if (phrases.length) return `${list(phrases)}${when}.`;
  if (mayBeDisturbance(suspects, incident)) return `${capitalised(explanation(suspects, incident))}.`;
  if (suspects.length) return `The readings disagreed, with ${listFailures(suspects, incident)} under suspicion.`;
  return "The readings did not fit the model, and no sensor could be named.";
}
