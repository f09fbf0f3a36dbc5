// Events in words: a plant's log, and who did what in an incident.

import { setRows, setText } from "./dom.js";
import { clock, duration, list, signed, tooHighOrLow } from "./format.js";

function finding({ isolated, suspects, evidence }) {
  if (isolated.length) return `${list(isolated)} failed (${evidence})`;
  return `${suspects.length ? `${list(suspects)} under suspicion` : "no sensor named"} (${evidence})`;
}

const by = (event) => (event.by ? `by ${event.by}` : "");
const drift = (event, unit) => `${event.sensor} ${tooHighOrLow(event.error, unit)}`;

/** By type and state: a heading and its detail. `unit` is that of the event's sensor. */
const ENTRIES = {
  "alarm raised": (event) => ["Alarm raised", finding(event)],
  "alarm changed": (event) => ["Alarm changed", finding(event)],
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
  "blind raised": () => ["Blind", "the sensors cannot be judged"],
  "blind cleared": () => ["Judging again", "enough readings are coming"],
  "input raised": (event) => ["Dead input", event.input],
  "input cleared": (event) => ["Input back", event.input],
  clock: ({ seconds }) => ["Clock step", `${duration(Math.abs(seconds))} ${seconds > 0 ? "forward" : "back"}`],
  "maintenance started": (event) => ["Out of service", `${event.sensor} ${by(event)}`],
  "maintenance ended": (event) => ["In service", `${event.sensor} ${by(event)}`],
  "gateway replaced": (event) => ["New gateway", `${event.address} replaced ${event.previous}`],
  "reload changed": () => ["New bank", "loaded by a reload"],
  "reload refused": (event) => ["Bank refused", event.message],
};

/** `sensors` give the units. */
export function showEvents(parent, events, sensors) {
  const fill = (row, event) => {
    const describe = ENTRIES[`${event.type} ${event.state}`] ?? ENTRIES[event.type];
    const unit = sensors.find((sensor) => sensor.name === event.sensor)?.unit;
    const [heading, detail] = describe?.(event, unit) ?? [event.type, event.state ?? ""];
    setText(row.querySelector("time"), clock(event.time));
    setText(row.querySelector("b"), heading);
    setText(row.querySelector("span"), detail);
  };
  setRows(parent, "log-row", events, fill, (event) => event.id);
}
