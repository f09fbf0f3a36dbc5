// Suspects in words, where they may be devices or disturbances. `causes` is a plant or an incident.

import { list } from "./format.js";

const MAX_LISTED = 4; // sensors, besides the disturbances
const disjunction = new Intl.ListFormat("en-GB", { type: "disjunction" });

function disturbance(name) {
  if (name.toLowerCase() === "leak") return "a leak";
  return `a ${/leak/i.test(name) ? "leak" : "disturbance"} (${name})`;
}

/** One for each failure: a device stands for its sensors, if all of them are there. */
export function failures(names, { disturbances, devices }) {
  const whole = Object.entries(devices).filter(([, sensors]) => sensors.every((name) => names.includes(name)));
  const phrases = names.map((name) => {
    const [device, sensors] = whole.find(([, members]) => members.includes(name)) ?? [];
    if (sensors) return `device ${device} (${sensors.join(", ")})`;
    return disturbances.includes(name) ? disturbance(name) : name;
  });
  return [...new Set(phrases)];
}

export const listFailures = (names, causes) => list(failures(names, causes));
export const mayBeDisturbance = (suspects, { disturbances }) => suspects.some((name) => disturbances.includes(name));
const isDisturbance = (suspects, { disturbances }) =>
  suspects.length > 0 && suspects.every((name) => disturbances.includes(name));

/** Such as "L1 or a leak". A long list is cut short, but never of its disturbances. */
export function either(suspects, causes) {
  const others = suspects.filter((name) => causes.disturbances.includes(name));
  const sensors = failures(suspects.filter((name) => !others.includes(name)), causes);
  const more = sensors.length - MAX_LISTED;
  if (more > 1) sensors.splice(MAX_LISTED, more, `one of ${more} more`);
  return disjunction.format([...sensors, ...others.map(disturbance)]);
}

/** A clause on what is wrong, for suspects that may be a disturbance. */
export function explanation(suspects, causes) {
  if (isDisturbance(suspects, causes)) return `the readings point to ${either(suspects, causes)}, and to no sensor`;
  return `the cause is ${either(suspects, causes)}, and the readings cannot tell which`;
}
