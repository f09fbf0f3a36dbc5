// One plant: its verdict, its sensors, the trend of the chosen one, and what operators do to it.

import { act, ask } from "./actions.js";
import * as api from "./api.js";
import { awaitsAcknowledgement, blamed, conditionOf, inAlarm, incidentStateOf } from "./condition.js";
import { byId, setBadge, setLink, setRows, setText } from "./dom.js";
import { clock, count, tooHighOrLow } from "./format.js";
import { incidentLink, incidentsLink, plantLink } from "./links.js";
import { showEvents } from "./log.js";
import { showObservers } from "./observers.js";
import { Recent } from "./recent.js";
import { Resource, alarmVersion, redraw } from "./resource.js";
import { showSensors } from "./sensors.js";
import { grounds, incidentSentence, remarks, sentence } from "./sentence.js";
import { Trend } from "./trend/trend.js";

const LATEST_INCIDENTS = 5;
const trend = new Trend(byId("plant-trend"));
const log = new Resource(10_000);
const latestIncidents = new Resource(15_000);

let plant = null;
let recent = null;
let linked = null; // the sensor that the address named
let picked = null; // by a click or a link
let followed = null; // the last sensor blamed, which is shown until one is picked
let alarmTime = null;
let latestIncident = null;

export const interruptTrend = () => recent?.interrupt();

export function showPlant({ plant: latest, route }) {
  byId("plant").hidden = !latest;
  const absence = route.name ? `The service has no plant named ${route.name}.` : "No plants.";
  setText(byId("no-plant"), latest ? "" : absence);
  if (!latest) return;
  if (latest.plant !== plant?.plant) {
    recent = new Recent();
    linked = picked = followed = null;
  }
  plant = latest;
  recent.add(plant);
  if (plant.alarm && plant.alarm.time !== alarmTime) picked = null; // a new alarm takes the trend
  alarmTime = plant.alarm?.time;
  if (route.query.sensor !== linked) picked = linked = route.query.sensor;

  const incidents = showLatestIncidents();
  const unseen = incidents.find((incident) => incident.awaits_acknowledgement);
  latestIncident = incidents[0];
  followed = (plant.alarm && blamed(plant.alarm)[0]) ?? followed ?? unseen?.isolated[0];
  showVerdict();
  showChosenSensor();
  showLog();
  showObservers(plant);
}

function showVerdict() {
  const condition = conditionOf(plant);
  const acknowledged = plant.alarm_state === "acknowledged";
  Object.assign(byId("verdict").dataset, { level: condition.level, acknowledged });
  setText(byId("name"), plant.plant);
  setBadge(byId("condition"), { ...condition, label: condition.label + (acknowledged ? ", acknowledged" : "") });
  setText(byId("sentence"), sentence(plant, recent));
  setText(byId("grounds"), grounds(plant, recent));
  setRows(byId("remarks"), "remark-row", remarks(plant, recent), (row, remark) => {
    setBadge(row.firstElementChild, remark);
    setText(row.lastElementChild, remark.text);
  });
  byId("acknowledge").hidden = !awaitsAcknowledgement(plant);
  byId("acknowledge-all").hidden = Boolean(plant.alarm) || plant.unacknowledged < 2 || !latestIncident;
  // An alarm that keeps coming and going is the usual one to shelve, so it need not be open.
  byId("shelve").hidden = Boolean(plant.shelf) || !(inAlarm(plant) || plant.unacknowledged);
  byId("unshelve").hidden = !plant.shelf;
  byId("open-incident").hidden = !plant.alarm || latestIncident?.state !== "open";
  if (latestIncident) setLink(byId("open-incident"), incidentLink(latestIncident.id));
}

function chosenSensor() {
  const named = [picked, followed, plant.drifting[0]].map((name) => plant.sensors.find((sensor) => sensor.name === name));
  return named.find(Boolean) ?? plant.sensors[0];
}

function showChosenSensor() {
  const sensor = chosenSensor();
  byId("sensor-panel").hidden = byId("trend-panel").hidden = !sensor;
  if (!sensor) return;
  showSensors(plant, sensor, recent);
  const serving = !plant.maintenance.includes(sensor.name);
  setText(byId("maintenance"), serving ? "Take out of service…" : "Return to service");
  byId("accept").hidden = !plant.adapts;
  trend.show({ plant, sensor, recent });
}

function showLatestIncidents() {
  const path = api.incidentsPath({ plant: plant.plant, limit: LATEST_INCIDENTS });
  const { value, error } = latestIncidents.read(path, alarmVersion(plant));
  const incidents = value?.incidents ?? [];
  const fill = (row, incident) => {
    setLink(row.querySelector("a"), incidentLink(incident.id), clock(incident.raised_at));
    setText(row.querySelector("span"), incidentSentence(incident));
    setBadge(row.querySelector(".badge"), incidentStateOf(incident, plant));
  };
  setRows(byId("plant-incidents"), "latest-row", incidents, fill, (incident) => incident.id);
  setLink(byId("plant-incidents-all"), incidentsLink({ plant: plant.plant }));
  setText(byId("plant-incidents-note"), noteOn(value?.incidents, error));
  return incidents;
}

function showLog() {
  const { silent, blind, drifting, dead_inputs: dead, clock_step: step, shelf, bank } = plant;
  const version = [alarmVersion(plant), silent, blind, drifting, dead, step, shelf, bank];
  const { value, error } = log.read(api.logPath(plant.plant), version);
  showEvents(byId("log"), [...(value?.events ?? [])].reverse(), plant.sensors, plant);
  setText(byId("log-note"), noteOn(value?.events, error));
}

function noteOn(items, error) {
  if (error) return `This could not be brought up to date: ${error.message}`;
  return items?.length === 0 ? "None on record." : "";
}

function askToShelve() {
  const name = plant.plant;
  ask({
    title: `Shelve the alarm of ${name}`,
    text:
      "While it is shelved, this alarm does not keep the plant red or page anybody, however often it comes and goes. " +
      "It returns by itself when the time is up, or as soon as another sensor fails.",
    button: "Shelve",
    fields: { seconds: 3600, reason: "" },
    action: ({ seconds, reason }) => api.shelve(name, Number(seconds), reason.trim()),
  });
}

function askToAcknowledgeAll() {
  const [name, { id }] = [plant.plant, latestIncident];
  ask({
    title: `Acknowledge ${count(plant.unacknowledged, "cleared alarm")} of ${name}`,
    text: "This records that you have seen them all. They stay in the list of incidents.",
    button: "Acknowledge",
    action: () => api.acknowledgeAll(name, id),
  });
}

function askToAccept() {
  const [name, sensor] = [plant.plant, chosenSensor()];
  // The expected value follows a drift, so the error of a sensor that has only drifted would hide it.
  const error = tooHighOrLow(sensor.state === "isolated" ? sensor.error : sensor.drift, sensor.unit);
  ask({
    title: `Accept ${sensor.name} as replaced`,
    text:
      `${error ? `${sensor.name} now reads ${error} against the other sensors. ` : ""}` +
      "Accepting takes its present reading as right: it comes off the alarm, and its drift counts from zero again. " +
      "Do this only after the transmitter has been replaced or checked, because an error that it still has " +
      "will not be reported again. It cannot be undone.",
    button: "Accept",
    action: () => api.accept(name, sensor.name),
  });
}

function toggleMaintenance() {
  const [name, sensor] = [plant.plant, chosenSensor().name];
  if (plant.maintenance.includes(sensor)) {
    act(api.setMaintenance(name, sensor, false), `${sensor} is still out of service`);
    return;
  }
  ask({
    title: `Take ${sensor} out of service`,
    text:
      "Its readings are ignored until you return it to service. An alarm that names no other sensor no longer " +
      "keeps the plant red or pages anybody. The other sensors are checked without it, and so less well.",
    button: "Take out of service",
    action: () => api.setMaintenance(name, sensor, true),
  });
}

byId("acknowledge").addEventListener("click", () => act(api.acknowledgeAlarm(plant.plant), "Not acknowledged"));
byId("acknowledge-all").addEventListener("click", askToAcknowledgeAll);
byId("shelve").addEventListener("click", askToShelve);
byId("unshelve").addEventListener("click", () => act(api.unshelve(plant.plant), "Still shelved"));
byId("accept").addEventListener("click", askToAccept);
byId("maintenance").addEventListener("click", toggleMaintenance);
byId("observer-panel").addEventListener("toggle", redraw);
byId("sensors").addEventListener("click", (event) => {
  const name = event.target.closest(".sensor")?.dataset.key;
  if (name === undefined) return;
  picked = name;
  redraw();
  location.replace(plantLink(plant.plant, name));
});
