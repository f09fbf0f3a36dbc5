// The paper's test: π and each π_J against its threshold.

import { byId, setRows, setText } from "./dom.js";
import { list, number } from "./format.js";

const FULL_SCALE = 1.5; // in thresholds, as in states.css

const EXPLANATION =
  "The paper's π in the last window, against its threshold. It stays low without the faulty sensor. " +
  "This test is coarser than the one that raises alarms, so it can stay below its thresholds in an alarm.";
const ABSENCE =
  "There is no π until the observers have settled, and none for a plant whose sensors are " +
  "judged in groups or by its equations. Alarms do not depend on it.";

function rowsOf({ observers, sensors }) {
  if (!observers) return [];
  const names = sensors.map((sensor) => sensor.name);
  const subsets = observers.subsets.map((subset) => {
    const left = names.filter((name) => !subset.sensors.includes(name));
    return { ...subset, label: `π without ${list(left)}` };
  });
  return [{ ...observers, label: "π of all" }, ...subsets.reverse()]; // by the sensor left out
}

export function showObservers(plant) {
  if (!byId("observer-panel").open) return;
  setRows(byId("observers"), "observer-row", rowsOf(plant), (row, { label, pi, threshold }) => {
    const [name, bar, value] = row.children;
    // JSON has no infinity: null stands for it.
    const [size, limit] = [pi ?? Infinity, threshold ?? Infinity];
    const shown = (amount) => (amount === null ? "∞" : number(amount, (threshold ?? amount) / 10));
    row.dataset.over = size > limit;
    setText(name, label);
    bar.firstElementChild.style.width = `${100 * Math.min(1, size / limit / FULL_SCALE || 0)}%`;
    setText(value, `${shown(pi)} ${size > limit ? ">" : "≤"} ${shown(threshold)}`);
  });
  setText(byId("observer-note"), plant.observers ? EXPLANATION : ABSENCE);
}
