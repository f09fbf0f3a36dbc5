// The alarms that came and went with nobody acknowledging them, at the top of the front page.

import { act } from "./actions.js";
import * as api from "./api.js";
import { byId, setLink, setRows, setText } from "./dom.js";
import { clearedUnacknowledged } from "./fleet.js";
import { capitalised, count, duration, period, secondsOf } from "./format.js";
import { incidentLink, incidentsLink } from "./links.js";
import { Resource } from "./resource.js";
import { incidentSentence } from "./sentence.js";

const MAX_ROWS = 3;
const latest = new Resource(30_000);

function fillRow(row, incident) {
  const { id, plant, raised_at: raised, cleared_at: cleared } = incident;
  setText(row.querySelector("b"), `${plant}:`);
  setText(row.querySelector("span"), incidentSentence(incident));
  setText(row.querySelector(".note"), `${period(raised, cleared)} (${duration(secondsOf(cleared) - secondsOf(raised))})`);
  setLink(row.querySelector("a"), incidentLink(id));
  row.querySelector("button").ariaLabel = `Acknowledge the cleared alarm of ${plant}, ${period(raised, cleared)}`;
  row.querySelector("button").onclick = () => act(api.acknowledge(id), "Not acknowledged");
}

export function showUnacknowledged({ fleet }) {
  const total = clearedUnacknowledged(fleet);
  byId("unacknowledged").hidden = !total;
  if (!total) return;
  const path = api.incidentsPath({ state: "cleared", unacknowledged: true, limit: MAX_ROWS });
  const { value, error } = latest.read(path, total);
  const incidents = value?.incidents ?? [];
  setText(byId("unacknowledged-title"), `${capitalised(count(total, "alarm"))} cleared without being acknowledged`);
  setLink(byId("unacknowledged-all"), incidentsLink({ state: "unacknowledged" }));
  byId("unacknowledged-all").hidden = total < 2;
  setRows(byId("unacknowledged-list"), "unacknowledged-row", incidents, fillRow, (incident) => incident.id);
  setText(byId("unacknowledged-problem"), error ? `They cannot be listed: ${error.message}` : "");
}
