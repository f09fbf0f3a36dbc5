// One incident: what went wrong, the readings around it, who did what, and the notes.

import { act, attempt } from "./actions.js";
import * as api from "./api.js";
import { awaitsAcknowledgement, blamed, incidentStateOf } from "./condition.js";
import { byId, setBadge, setFacts, setLink, setOptions, setRows, setText } from "./dom.js";
import { clock, duration, list, secondsOf } from "./format.js";
import { plantLink } from "./links.js";
import { showEvents } from "./log.js";
import { Resource, alarmVersion, redraw } from "./resource.js";
import { EVIDENCE, errorsWhenNamed, incidentSentence } from "./sentence.js";
import { Trend } from "./trend/trend.js";

const MARGIN_SAMPLES = 60; // either side of an incident that has no diagnosis
const trend = new Trend(byId("incident-trend"));
const incidents = new Resource(5000);
const openDiagnosis = new Resource(20_000);
const finalDiagnosis = new Resource(300_000);
const details = new Resource(60_000);
const drafts = new Map(); // unsent notes, by incident

let incident = null;
let picked = null;
let sending = false;

export function showIncident({ fleet, route }) {
  const summaryOf = (shown) => fleet.find((plant) => plant.plant === shown?.plant);
  const { value, error } = incidents.read(api.incidentPath(route.id), alarmVersion(summaryOf(incident)));
  byId("incident").hidden = !value;
  const trouble = value ? "This incident could not be brought up to date" : "This incident cannot be shown";
  setText(byId("incident-problem"), error ? `${trouble}: ${error.message}` : value ? "" : "Loading…");
  if (!value) return;
  if (value.id !== incident?.id) {
    picked = null;
    byId("note").value = drafts.get(value.id) ?? "";
  }
  incident = value;

  const plant = summaryOf(incident);
  const diagnoses = incident.state === "open" ? openDiagnosis : finalDiagnosis;
  const diagnosis = diagnoses.read(`${api.incidentPath(incident.id)}/diagnosis`, incident.isolated);
  const sensors = (plant && details.read(api.plantPath(plant.plant), plant.bank).value?.sensors) ?? [];
  showVerdict(plant, diagnosis);
  showReadings(plant, sensors, diagnosis);
  showEvents(byId("timeline"), incident.events, sensors, incident);
  setRows(byId("notes"), "note-row", incident.notes, (row, { time, by, text }) => {
    setText(row.firstElementChild, `${by}, ${clock(time)}`);
    setText(row.lastElementChild, text);
  });
}

function showVerdict(plant, diagnosis) {
  const { raised_at: raised, cleared_at: cleared, acknowledged_by: by, acknowledged_at: at } = incident;
  const state = incidentStateOf(incident, plant);
  // An open alarm asks again after a shelf or a second fault, though it was acknowledged before.
  const awaits = cleared ? incident.awaits_acknowledgement : Boolean(plant) && awaitsAcknowledgement(plant);
  Object.assign(byId("incident-verdict").dataset, { level: state.level, acknowledged: !awaits });
  setLink(byId("incident-plant"), plantLink(incident.plant, incident.isolated[0]), incident.plant);
  setBadge(byId("incident-state"), state);
  const texts = diagnosis.value?.faults.map((fault) => fault.text) ?? [];
  setRows(byId("diagnosis"), "sentence-row", texts.length ? texts : [incidentSentence(incident)], setText);
  setText(byId("diagnosis-problem"), diagnosis.error ? `The kind of error is not known: ${diagnosis.error.message}` : "");
  const apart = Math.abs(diagnosis.value?.raised - secondsOf(raised));
  byId("untimed").hidden = !(apart > Math.max(plant?.sample_time, 1));
  setText(byId("evidence"), EVIDENCE[incident.evidence] ?? "");
  setFacts(byId("incident-facts"), [
    [incident.truncated ? "Earliest record" : "Raised", clock(raised)],
    ["Cleared", cleared ? clock(cleared) : "not yet"],
    ["Lasted", cleared && duration(secondsOf(cleared) - secondsOf(raised))],
    ["At first", texts.length && list(errorsWhenNamed(incident))],
    ["Acknowledged", by ? `${clock(at)} by ${by}` : awaits ? "not yet" : "no"],
  ]);
  byId("acknowledge-incident").hidden = !awaits;
}

/** The span worth showing. While the incident is open it has no end, and the trend follows live. */
function spanOf(plant, diagnosis) {
  const [start, end] = [incident.raised_at, incident.cleared_at ?? incident.raised_at].map(secondsOf);
  const margin = Math.max((end - start) / 2, MARGIN_SAMPLES * plant.sample_time);
  const { from, to, raised = start, ended = end } = diagnosis.value ?? { from: start - margin, to: end + margin };
  const mark = { incident, from: raised, to: incident.cleared_at ? ended : Infinity };
  return { key: incident.id, from, to: incident.cleared_at ? to : null, mark };
}

function showReadings(plant, sensors, diagnosis) {
  const concerned = blamed(incident).filter((name) => sensors.some((sensor) => sensor.name === name));
  const names = [...new Set([...concerned, ...sensors.map((sensor) => sensor.name)])];
  const sensor = sensors.find(({ name }) => name === (picked ?? names[0]));
  setOptions(byId("incident-sensor"), names);
  byId("incident-trend").closest("section").hidden = !sensor;
  if (!sensor) return;
  setText(byId("incident-sensor-name"), sensor.name); // in full, which a narrow select is not
  if (byId("incident-sensor").value !== sensor.name) byId("incident-sensor").value = sensor.name;
  trend.show({ plant, sensor, home: spanOf(plant, diagnosis) });
}

async function addNote(event) {
  event.preventDefault();
  const [{ id }, text] = [incident, byId("note").value];
  if (sending || !text.trim()) return;
  sending = true;
  const added = await act(api.addNote(id, text.trim()), "The note was not added");
  sending = false;
  if (!added || drafts.get(id) !== text) return;
  drafts.delete(id);
  if (incident.id === id) byId("note").value = "";
}

function acknowledge() {
  const again = incident.state === "open" && incident.acknowledged_by;
  act(again ? api.acknowledgeAlarm(incident.plant) : api.acknowledge(incident.id), "Not acknowledged");
}

function saveReport() {
  const { id, plant } = incident;
  attempt(api.downloadReport(id, `incident-${id}-${plant}.html`), "The report was not saved");
}

byId("acknowledge-incident").addEventListener("click", acknowledge);
byId("save-report").addEventListener("click", saveReport);
byId("note-form").addEventListener("submit", addNote);
byId("note").addEventListener("input", (event) => drafts.set(incident.id, event.target.value));
byId("incident-sensor").addEventListener("change", (event) => {
  picked = event.target.value;
  redraw();
});
