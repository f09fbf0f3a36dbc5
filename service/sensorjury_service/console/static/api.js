// Requests to the service. Paths are relative, so the console works behind a proxy's prefix.

import { queryText } from "./links.js";

const STATUS_TIMEOUT_MS = 5000; // after this, the page says that it is not live
const TIMEOUT_MS = 60_000;
const DOWNLOAD_LIFE_MS = 60_000;
const LOGGED_TYPES = "alarm,incident,shelf,accept,drift,silence,blind,input,clock,maintenance,gateway,reload";

/** The service said no, or with no `status` it could not be reached. */
export class RequestFailure extends Error {
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

const keptInTab = (key) => ({
  get: () => sessionStorage.getItem(key),
  set: (value) => sessionStorage.setItem(key, value),
  forget: () => sessionStorage.removeItem(key),
});

/** The token travels only in the Authorization header. */
export const token = keptInTab("sensorjury-token");
/** The name that actions are recorded under, beside the token's. */
export const signature = keptInTab("sensorjury-signature");

async function send(method, path, { body, timeout = TIMEOUT_MS, read = "json" }) {
  const headers = body ? { "Content-Type": "application/json" } : {};
  if (token.get()) headers.Authorization = `Bearer ${encodeURI(token.get())}`;
  const options = { method, headers, body: JSON.stringify(body), cache: "no-store", signal: AbortSignal.timeout(timeout) };
  let response;
  try {
    response = await fetch(path, options);
    if (response.ok) return await response[read]();
  } catch {
    throw new RequestFailure("the service did not answer");
  }
  const error = await response.json().catch(() => ({}));
  throw new RequestFailure(error.message ?? `HTTP ${response.status}`, response.status);
}

export const request = (method, path, body) => send(method, path, { body });
const getStatus = (path) => send("GET", path, { timeout: STATUS_TIMEOUT_MS });
const signed = (method, path, fields) => request(method, path, { ...fields, by: signature.get() || undefined });

/** Save an answer as a file. A plain link could not carry the token. */
export async function download(path, fileName) {
  const href = URL.createObjectURL(await send("GET", path, { read: "blob" }));
  Object.assign(document.createElement("a"), { href, download: fileName }).click();
  setTimeout(() => URL.revokeObjectURL(href), DOWNLOAD_LIFE_MS);
}

export const plantPath = (plant) => `v1/plants/${encodeURIComponent(plant)}`;
export const historyPath = (plant, query) => `${plantPath(plant)}/history?${queryText(query)}`;
export const logPath = (plant) => `v1/events?${queryText({ plant, type: LOGGED_TYPES, newest: true, limit: 50 })}`;
export const incidentsPath = (query) => `v1/incidents?${queryText(query)}`;
export const incidentPath = (id) => `v1/incidents/${encodeURIComponent(id)}`;
export const driftPath = (query) => `v1/drift?${queryText(query)}`;

/** The report has the browser's times, or UTC if the service does not know the browser's time zone. */
export async function downloadReport(id, fileName) {
  const path = `${incidentPath(id)}/report`;
  try {
    await download(`${path}?${queryText({ timezone: Intl.DateTimeFormat().resolvedOptions().timeZone })}`, fileName);
  } catch (error) {
    if (error.status !== 422) throw error;
    await download(path, fileName);
  }
}

export const getFleet = () => getStatus("v1/plants");
export const checkReady = () => getStatus("readyz");
export const getPlant = (plant) => getStatus(plantPath(plant));

export const acknowledge = (id) => signed("POST", `${incidentPath(id)}/acknowledge`);
export const acknowledgeAlarm = (plant) => signed("POST", `${plantPath(plant)}/acknowledge`);
export const acknowledgeAll = (plant, through) => signed("POST", `${plantPath(plant)}/incidents/acknowledge`, { through });
export const addNote = (id, text) => signed("POST", `${incidentPath(id)}/notes`, { text });
export const shelve = (plant, seconds, reason) => signed("PUT", `${plantPath(plant)}/shelf`, { seconds, reason });
export const unshelve = (plant) => signed("DELETE", `${plantPath(plant)}/shelf`);
export const accept = (plant, sensor) => signed("POST", `${plantPath(plant)}/accept/${encodeURIComponent(sensor)}`);
export const setMaintenance = (plant, sensor, wanted) =>
  signed(wanted ? "PUT" : "DELETE", `${plantPath(plant)}/maintenance/${encodeURIComponent(sensor)}`);
