// Events in words: a plant's log, and who did what in an incident.

import { either, listFailures, mayBeDisturbance } from "./causes.js";
import { setRows, setText } from "./dom.js";
import { clock, duration, list, signed, tooHighOrLow } from "./format.js";

function finding({ isolated, suspects, evidence }, causes) {
  if (isolated.length) return `${listFailures(isolated, causes)} failed (${evidence})`;
  if (mayBeDisturbance(suspects, causes)) return `${either(suspects, causes)} (${evidence})`;
  return `${suspects.length ? `${listFailures(suspects, causes)} under suspicion` : "no sensor named"} (${evidence})`;
}

const by = (event) => (event.by ? `by ${event.by}` : "");
const drift = (event, unit) => `${event.sensor} ${tooHighOrLow(event.error, unit)}`;

/** By type and state: a heading and its detail. `unit` is that of the event's sensor. */
const ENTRIES = {
  "alarm raised": (event, unit, causes) => ["Alarm raised", finding(event, causes)],
  "alarm changed": (event, unit, causes) => ["Alarm changed", finding(event, causes)],
  "alarm acknowledged": (event) => ["Acknowledged", by(event)],
  "alarm cleared": (event) => ["Alarm cleared", by(event) || "the sensors agree again"],
  "incident acknowledged": (event) => ["Acknowledged", `${by(event)}${event.incident === null ? "" : ", after it had cleared"}`],
  "incident noted": (event) => ["Note", by(event)],
  "shelf started": (event) => ["Shelved", `until ${clock(event.until)} ${by(event)}: “${event.reason}”`],
  "shelf ended": (event) => ["Unshelved", by(event) || (event.cause === "new_fault" ? "because of a new fault" : "its time ran out")],
  accept: (event, unit) => [
    "Accepted as replaced",
    `${event.sensor} ${by(event)}${Number.isFinite(event.offset) ? `, with an offset of ${signed(event.offset, unit)}` : ""}`,
  ],
  "drift raised": (event, unit) => ["Drift found", drift(event, unit)],
  "drift changed": (event, unit) => ["Drift changed", drift(event, unit)],
  "drift cleared": (event) => ["Drift ended", event.sensor],
  "silence raised": () => ["Silent", "samples stopped coming"],
  "silence cleared": () => ["Heard again", "samples are coming"],
  "blind raised": ({ outside }) => ["Blind", outside?.length ? `${list(outside)} left the range of the model` : "the sensors cannot be judged"],
  "blind cleared": () => ["Judging again", "the sensors can be judged"],
  "input raised": (event) => ["Dead input", event.input],
  "input cleared": (event) => ["Input back", event.input],
  clock: ({ seconds }) => ["Clock step", `${duration(Math.abs(seconds))} ${seconds > 0 ? "forward" : "back"}`],
  "maintenance started": (event) => ["Out of service", `${event.sensor} ${by(event)}`],
  "maintenance ended": (event) => ["In service", `${event.sensor} ${by(event)}`],
  "gateway replaced": (event) => ["New gateway", `${event.address} replaced ${event.previous}`],
  "reload changed": () => ["New bank", "loaded by a reload"],
  "reload refused": (event) => ["Bank refused", event.message],
};

/** `sensors` give the units, and `causes` is the plant or the incident. */
export function showEvents(parent, events, sensors, causes) {
  const fill = (row, event) => {
    const describe = ENTRIES[`${event.type} ${event.state}`] ?? ENTRIES[event.type];
    const unit = sensors.find((sensor) => sensor.name === event.sensor)?.unit;
    const [heading, detail] = describe?.(event, unit, causes) ?? [event.type, event.state ?? ""];
    setText(row.querySelector("time"), clock(event.time));
    setText(row.querySelector("b"), heading);
    setText(row.querySelector("span"), detail);
  };
  setRows(parent, "log-row", events, fill, (event) => event.id);
}
