// The console asks the service for the present state once a second, and draws the open view.
// It keeps no stream, so after an outage there is nothing to resume: the next answer is the
// whole truth.

import { allowActions, ask } from "./actions.js";
import * as api from "./api.js";
import { showCalibration } from "./calibration.js";
import { byId, setText } from "./dom.js";
import { showFleet, showTally, worstFirst } from "./fleet.js";
import { clock } from "./format.js";
import { showIncident } from "./incident.js";
import { showIncidents } from "./incidents.js";
import { currentRoute, plantLink } from "./links.js";
import { interruptTrend, showPlant } from "./plant.js";
import { expireResources } from "./resource.js";
import { showUnacknowledged } from "./unacknowledged.js";

const PERIOD_MS = 1000;
const LIST_MS_PER_PLANT = 2; // so a list of thousands is fetched less often than the open plant

const VIEWS = {
  plant: (state) => [showUnacknowledged, showFleet, showPlant].forEach((show) => show(state)),
  incidents: showIncidents,
  incident: showIncident,
  calibration: showCalibration,
};

let timer = null;
let latestRound = 0;
let lastAnswer = null;
let listing = null;
let state = null; // what is drawn, while the page is live

async function loadListing() {
  if (listing && performance.now() < listing.expiry) return listing;
  const { plants, role } = await api.getFleet();
  const expiry = performance.now() + LIST_MS_PER_PLANT * plants.length;
  return (listing = { role, fleet: worstFirst(plants), expiry });
}

async function load() {
  const route = currentRoute();
  // A service that cannot store takes no samples, and its plants would look as they last did.
  const [{ role, fleet }] = await Promise.all([loadListing(), api.checkReady()]);
  if (route.view !== "plant") return { route, role, fleet };
  route.name ||= fleet[0]?.plant;
  if (!fleet.some((plant) => plant.plant === route.name)) return { route, role, fleet };
  const plant = await api.getPlant(route.name);
  // The later answer goes into the list too, so that the two never disagree on the screen.
  return { route, role, plant, fleet: fleet.map((entry) => (entry.plant === route.name ? plant : entry)) };
}

function draw() {
  if (!state) return;
  const { route, role, fleet } = state;
  for (const view of Object.keys(VIEWS)) byId(`${view}-view`).hidden = view !== route.view;
  for (const link of byId("pages").children) {
    link.setAttribute("aria-current", link.dataset.views.split(" ").includes(route.view) && "page");
  }
  showTally(fleet);
  VIEWS[route.view](state);
  allowActions(role === "operator", "This takes an operator's token.");
}

function show(latest) {
  if (!state) expireResources(); // anything may have happened while the page was not live
  if (state && state.route.view !== latest.route.view) scrollTo(0, 0);
  state = latest;
  byId("sign-in").hidden = byId("offline").hidden = true;
  byId("screen").hidden = byId("pages").hidden = false;
  byId("sign-out").hidden = !api.token.get();
  byId("sign-as").hidden = state.role !== "operator";
  setText(byId("sign-as"), api.signature.get() || "Sign as…");
  // The worst plant is opened first, and then stays: the view never changes under a click.
  if (state.plant && !location.hash) history.replaceState(null, "", plantLink(state.plant.plant));
  draw();
  lastAnswer = Date.now();
  setText(byId("link"), `${api.token.get() ? `${state.role} · ` : ""}Live ${clock(lastAnswer)}`);
}

function causeOf(error) {
  if (error instanceof api.RequestFailure) {
    return error.status ? `The service is in trouble: ${error.message}` : "No connection to the service";
  }
  reportError(error);
  return "The console could not show the service's answer";
}

function showOffline(error) {
  state = null;
  const cause = causeOf(error);
  const age = lastAnswer ? ` What is shown is from ${clock(lastAnswer)}, and may no longer be true.` : "";
  setText(byId("offline"), `▲ ${cause}.${age} Trying again every second.`);
  byId("offline").hidden = false;
  setText(byId("link"), "Not live");
  document.title = "Not live · sensorjury";
  allowActions(false, cause);
  interruptTrend();
}

function askForToken(refusal) {
  clearTimeout(timer);
  latestRound += 1;
  lastAnswer = listing = state = null;
  api.token.forget();
  api.signature.forget();
  interruptTrend();
  byId("dialog").close();
  for (const id of ["screen", "pages", "offline", "failure", "sign-as", "sign-out"]) byId(id).hidden = true;
  byId("sign-in").hidden = false;
  setText(byId("refusal"), refusal);
  setText(byId("link"), "Signed out");
  document.title = "Signed out · sensorjury";
  byId("token").focus();
}

/** A call overtakes any round that is still under way, whose answer is then dropped. */
async function refresh() {
  if (!byId("sign-in").hidden && !api.token.get()) return;
  clearTimeout(timer);
  const round = ++latestRound;
  try {
    const latest = await load();
    if (round === latestRound) show(latest);
  } catch (error) {
    if (round !== latestRound) return;
    const signedIn = api.token.get();
    if (error.status === 401) askForToken(signedIn ? "The service does not know this token." : "");
    else if (error.status === 403 && signedIn) askForToken("This token may not view plants.");
    else showOffline(error);
  }
  if (round === latestRound) timer = setTimeout(refresh, PERIOD_MS);
}

function signIn(event) {
  event.preventDefault();
  api.token.set(byId("token").value.trim());
  byId("token").value = "";
  refresh();
}

function askForSignature() {
  ask({
    title: "Sign as",
    text: "What you do in this tab is recorded under this name, beside the name of your token if you have one.",
    button: "Keep",
    fields: { signature: api.signature.get() },
    action: ({ signature }) => api.signature.set(signature.trim()),
  });
}

byId("sign-in").addEventListener("submit", signIn);
byId("sign-out").addEventListener("click", () => askForToken(""));
byId("sign-as").addEventListener("click", askForSignature);
byId("search").addEventListener("input", draw);
window.addEventListener("resize", draw);
window.addEventListener("hashchange", refresh);
document.addEventListener("redraw", draw);
document.addEventListener("acted", () => {
  listing = null;
  refresh();
});
// A browser slows the timers of a hidden tab to once a minute.
document.addEventListener("visibilitychange", () => document.hidden || refresh());
refresh();
