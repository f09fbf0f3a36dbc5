// The fleet's incidents. The filters are in the address, so that a list can be sent as a link.

import { ask, attempt } from "./actions.js";
import * as api from "./api.js";
import { incidentStateOf } from "./condition.js";
import { byId, setBadge, setLink, setOptions, setRows, setText } from "./dom.js";
import { namesOf } from "./fleet.js";
import { clock, count, duration, secondsOf } from "./format.js";
import { incidentLink, incidentsLink, plantLink } from "./links.js";
import { Resource, alarmVersion } from "./resource.js";
import { incidentSentence } from "./sentence.js";

const PAGE_ROWS = 50;
const FILTERS = ["plant", "sensor", "from", "to", "state"];
const TIMES = ["from", "to"];
const form = byId("incident-filters");
const page = new Resource(10_000);
const chosenPlant = new Resource(60_000);

let filters = {};
let filled = null; // the filters that the form was last filled from
let waiting = []; // the listed incidents that nobody has acknowledged

/** A link's time (RFC 3339, or seconds since 1970) as a datetime-local field takes it. */
function localTime(text) {
  const moment = new Date(Number.isFinite(Number(text)) ? text * 1000 : text);
  if (Number.isNaN(moment.getTime())) return "";
  return new Date(moment - moment.getTimezoneOffset() * 60_000).toISOString().slice(0, 16);
}

/** The form is filled only when the address changes, so a refresh never undoes typing. */
function showFilters(fleet) {
  const names = namesOf(fleet);
  const known = names.includes(filters.plant);
  setOptions(form.elements.plant, known || !filters.plant ? names : [...names, filters.plant], "All plants");
  const sensors = known ? chosenPlant.read(api.plantPath(filters.plant)).value?.sensors : [];
  setOptions(byId("sensor-names"), (sensors ?? []).map((sensor) => sensor.name));
  byId("clear-filters").hidden = !Object.values(filters).some(Boolean);
  if (filled === incidentsLink(filters)) return;
  filled = incidentsLink(filters);
  for (const name of FILTERS) {
    const value = filters[name] ?? "";
    form.elements[name].value = value && TIMES.includes(name) ? localTime(value) : value;
  }
}

function applyFilters(event) {
  event.preventDefault();
  const entered = Object.fromEntries(new FormData(form));
  for (const name of TIMES) entered[name] &&= new Date(entered[name]).toISOString().replace(".000", "");
  entered.sensor = entered.sensor.trim();
  filled = incidentsLink(entered);
  location.hash = filled;
}

/** The filters as the service takes them. */
function query() {
  return filters.state === "unacknowledged" ? { ...filters, state: null, unacknowledged: true } : filters;
}

function fillRow(row, incident, plant) {
  const [raised, lasted, place, what, state, acknowledged, notes] = row.children;
  const { raised_at: start, cleared_at: end } = incident;
  setLink(raised.firstElementChild, incidentLink(incident.id), clock(start));
  setText(lasted, end ? duration(secondsOf(end) - secondsOf(start)) : "");
  setLink(place.firstElementChild, plantLink(incident.plant), incident.plant);
  setText(what, incidentSentence(incident));
  setBadge(state.firstElementChild, incidentStateOf(incident, plant));
  setText(acknowledged, incident.acknowledged_by ?? "");
  setText(notes, `${incident.notes.length || ""}`);
}

export function showIncidents({ fleet, route }) {
  filters = Object.fromEntries(FILTERS.map((name) => [name, route.query[name]]));
  showFilters(fleet);
  const { before } = route.query;
  const version = fleet.filter((plant) => plant.alarm || plant.unacknowledged).map(alarmVersion);
  const { value, error } = page.read(api.incidentsPath({ ...query(), before, limit: PAGE_ROWS }), version);
  const incidents = value?.incidents ?? [];
  const fill = (row, incident) => fillRow(row, incident, fleet.find((plant) => plant.plant === incident.plant));
  // The service pages by id, which is not the order of time when plants send their samples late.
  const byTime = [...incidents].sort((a, b) => secondsOf(b.raised_at) - secondsOf(a.raised_at));
  setRows(byId("incidents"), "incident-row", byTime, fill, (incident) => incident.id);
  byId("incident-table").hidden = !incidents.length;
  setText(byId("incidents-problem"), error ? `The incidents cannot be listed: ${error.message}` : "");
  const none = byId("clear-filters").hidden ? "No incident is on record." : "No incident matches these filters.";
  setText(byId("no-incidents"), incidents.length || error ? "" : value ? none : "Loading…");

  byId("newest").hidden = !before;
  byId("older").hidden = !value?.more;
  setLink(byId("newest"), incidentsLink(filters));
  setLink(byId("older"), incidentsLink({ ...filters, before: incidents.at(-1)?.id }));
  waiting = incidents.filter((incident) => incident.state === "cleared" && incident.awaits_acknowledgement);
  byId("acknowledge-listed").hidden = waiting.length < 2;
  setText(byId("acknowledge-listed"), `Acknowledge ${waiting.length} cleared…`);
}

function askToAcknowledge() {
  const ids = waiting.map((incident) => incident.id);
  ask({
    title: `Acknowledge ${count(ids.length, "cleared alarm")}`,
    text: "This records that you have seen each cleared alarm on this page. Open alarms are left as they are.",
    button: "Acknowledge",
    action: async () => {
      for (const id of ids) await api.acknowledge(id);
    },
  });
}

form.addEventListener("submit", applyFilters);
form.addEventListener("change", (event) => event.target.matches("select") && applyFilters(event));
byId("acknowledge-listed").addEventListener("click", askToAcknowledge);
byId("incidents-csv").addEventListener("click", () =>
  attempt(api.download(api.incidentsPath({ ...query(), format: "csv" }), "incidents.csv"), "Not downloaded"),
);
