// The list of plants, worst first, and the counts that every view shows.

import { either, failures, mayBeDisturbance } from "./causes.js";
import { absent, conditionOf, driftedApart, inAlarm, rankOf } from "./condition.js";
import { byId, setBadge, setLink, setRows, setText } from "./dom.js";
import { list } from "./format.js";
import { plantLink } from "./links.js";

const MAX_ROWS = 200;
const SEARCH_FROM = 10;
const byName = new Intl.Collator(undefined, { numeric: true });

export const namesOf = (fleet) => fleet.map((plant) => plant.plant).sort(byName.compare);
export const clearedUnacknowledged = (fleet) => fleet.reduce((sum, plant) => sum + plant.unacknowledged, 0);

export function worstFirst(plants) {
  return plants
    .map((plant) => ({ plant, rank: rankOf(plant) }))
    .sort((a, b) => a.rank - b.rank || byName.compare(a.plant.plant, b.plant.plant))
    .map(({ plant }) => plant);
}

function unnamed(plant) {
  const { suspects } = plant.alarm;
  return mayBeDisturbance(suspects, plant) ? `Suspected: ${either(suspects, plant)}` : "No sensor named";
}

function remark(plant) {
  const named = (names, what) => names.length && `${list(names)} ${what}`;
  const failed = plant.alarm?.isolated.filter((name) => !plant.maintenance.includes(name)) ?? [];
  const remarks = [
    plant.alarm_state === "acknowledged" && "Acknowledged",
    named(failures(failed, plant), "failed") || (inAlarm(plant) && unnamed(plant)),
    named(plant.outside, "out of range"),
    plant.unacknowledged && `${plant.unacknowledged} cleared, to acknowledge`,
    plant.shelf && conditionOf(plant).key !== "shelved" && "Shelved",
    named(plant.maintenance, "out of service"),
    named(absent(plant), "missing"),
    named(plant.dead_inputs, "dead"),
    named(driftedApart(plant), "disagree"),
    named(plant.drifting, "drifting"),
  ];
  return remarks.filter(Boolean).slice(0, 2).join(" · ") || `${plant.sensor_count} sensors`;
}

function showCount(id, amount, level, meaning) {
  setBadge(byId(id), { label: `${amount}`, level });
  byId(id).hidden = !amount;
  byId(id).title = `${amount} ${meaning}`;
}

export function showTally(fleet) {
  const alarms = fleet.filter(inAlarm).length;
  const unseen = clearedUnacknowledged(fleet);
  const warnings = fleet.filter((plant) => conditionOf(plant).level === "warning").length;
  const shelved = fleet.filter((plant) => plant.shelf).length;
  const trouble = [
    alarms && `${alarms} in alarm`,
    unseen && `${unseen} to acknowledge`,
    warnings && `${warnings} with a warning`,
    shelved && `${shelved} shelved`,
  ];
  const summary = trouble.filter(Boolean).join(", ");
  setText(byId("tally"), `${fleet.length} watched, ${summary || "none in alarm"}`);
  showCount("in-alarm", alarms, "alarm", "in alarm");
  showCount("unseen", unseen, "unseen", "cleared, and not acknowledged");
  document.title = summary ? `${summary} · sensorjury` : "sensorjury";
}

let scrolledTo = null;

export function showFleet({ fleet, route }) {
  const search = byId("search");
  search.hidden = fleet.length < SEARCH_FROM && !search.value;
  const wanted = search.value.trim().toLowerCase();
  const found = fleet.filter((plant) => plant.plant.toLowerCase().includes(wanted));
  const fill = (row, plant) => {
    const [name, badge, note] = row.children;
    setLink(row, plantLink(plant.plant));
    row.setAttribute("aria-current", plant.plant === route.name);
    setText(name, plant.plant);
    setBadge(badge, conditionOf(plant));
    setText(note, remark(plant));
  };
  setRows(byId("fleet"), "plant-row", found.slice(0, MAX_ROWS), fill, (plant) => plant.plant);
  const current = byId("fleet").querySelector('[aria-current="true"]');
  if (current && route.name !== scrolledTo) {
    scrolledTo = route.name; // on a narrow screen the list is a strip, which hides most plants
    byId("fleet").scrollLeft += current.getBoundingClientRect().left - byId("fleet").getBoundingClientRect().left;
  }
  const unlisted = found.length - MAX_ROWS;
  setText(byId("more"), unlisted > 0 ? `${unlisted} more; search by name to find them.` : "");
}
