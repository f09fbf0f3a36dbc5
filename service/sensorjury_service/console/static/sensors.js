// A plant's sensors and inputs, as a table or as tiles, and the figures of the chosen sensor.

import { sensorStateOf, warning } from "./condition.js";
import { byId, setBadge, setFacts, setRows, setText } from "./dom.js";
import { count, number, quantity, signed } from "./format.js";
import { pointOf } from "./recent.js";

const MAX_TABLE_ROWS = 10;
const NARROWEST_TABLE_PX = 640; // beside the names
const DRIFT_COLUMNS_PX = 170;
const LETTER_PX = 10;
const MAX_LETTERS = 30; // of a name, on one line
const GAUGE_BANDS = 3; // as in plant.css

/** While the plant is blind its bands grow without limit, and its expected values mean nothing. */
const asKnown = (sensor, plant) => (plant.status === "blind" ? { ...sensor, expected: null, band: null } : sensor);

function figuresOf({ name, unit, reading, expected, band, drift, tolerance, sensitivity }, recent) {
  const scale = band === null ? 0 : (recent.narrowestBand(name) ?? band);
  return {
    reading: quantity(reading, unit, scale),
    expected: quantity(expected, unit, scale),
    allowed: band === null ? "–" : `±\u00a0${number(band, scale)}`,
    drift: signed(drift, unit, scale),
    tolerance: tolerance === null ? "–" : `±\u00a0${quantity(tolerance, unit)}`,
    sensitivity: quantity(sensitivity, unit),
  };
}

function fillSensor(row, sensor, plant, recent) {
  const state = sensorStateOf(sensor, plant);
  const figures = figuresOf(sensor, recent);
  row.dataset.level = state.level;
  setText(row.querySelector(".name"), sensor.name);
  setBadge(row.querySelector(".badge"), state);
  for (const key of ["reading", "expected", "allowed", "drift", "tolerance"]) {
    setText(row.querySelector(`.${key}`), figures[key]);
  }
  const { difference, band } = pointOf(sensor);
  const gauge = row.querySelector(".gauge");
  gauge.dataset.empty = difference === null || band === null || plant.silent;
  const offset = Math.max(-1, Math.min(1, difference / band / GAUGE_BANDS || 0));
  gauge.firstElementChild.style.left = `${50 + 50 * offset}%`;
}

function fillInput(row, { name, unit, reading, dead }) {
  const [label, value, badge] = row.children;
  setText(label, name);
  setText(value, quantity(reading, unit, reading / 10));
  setBadge(badge, warning("Dead"));
  badge.hidden = !dead;
}

function chooseLayout({ sensors, adapts }) {
  const panel = byId("sensor-panel");
  const longest = Math.max(...sensors.map(({ name, unit }) => name.length + (unit?.length ?? 0)));
  const letters = Math.min(longest, MAX_LETTERS);
  const spare = panel.clientWidth - NARROWEST_TABLE_PX - letters * LETTER_PX;
  const tiles = sensors.length > MAX_TABLE_ROWS || spare < 0;
  panel.style.setProperty("--letters", letters);
  panel.classList.toggle("tiles", tiles);
  panel.classList.toggle("drifts", !tiles && adapts && spare > DRIFT_COLUMNS_PX);
}

export function showSensors(plant, chosen, recent) {
  chooseLayout(plant);
  const alike = !plant.disturbances.length && !Object.keys(plant.devices).length;
  const limit = alike
    ? `up to ${count(plant.max_attacked, "faulty sensor")} at a time can be named`
    : `up to ${count(plant.max_attacked, "failure")} at a time can be explained`;
  setText(byId("sensor-note"), plant.adapts ? "choose one to see its trend" : limit);
  const fill = (row, sensor) => {
    fillSensor(row, asKnown(sensor, plant), plant, recent);
    row.setAttribute("aria-pressed", sensor === chosen);
  };
  setRows(byId("sensors"), "sensor-row", plant.sensors, fill, (sensor) => sensor.name);
  byId("input-area").hidden = !plant.inputs.length;
  setRows(byId("inputs"), "input-row", plant.inputs, fillInput);

  const figures = figuresOf(asKnown(chosen, plant), recent);
  const weak = plant.weak.includes(chosen.name) ? " (weak)" : "";
  setText(byId("trend-name"), chosen.name);
  setBadge(byId("trend-state"), sensorStateOf(chosen, plant));
  setFacts(byId("sensor-facts"), [
    ["Reading", figures.reading],
    ["Expected", figures.expected],
    ["Allowed", figures.allowed],
    ["Drift", plant.adapts && figures.drift],
    ["Tolerance", chosen.tolerance !== null && figures.tolerance],
    ["Sensitivity", plant.adapts && figures.sensitivity + weak],
  ]);
}
