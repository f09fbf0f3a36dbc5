// The demo's controls: a strip under the console's header.

import { request } from "../console/api.js";
import { plantLink } from "../console/links.js";

const NOTE =
  "That plant can name one faulty sensor at a time, so let an alarm clear before you start another. " +
  "The tank has two days of history, an alarm that nobody has acknowledged, and a drifting sensor.";

function create(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

const sensor = create("select", { ariaLabel: "Sensor to fail" });
const kind = create("select", { ariaLabel: "Kind of fault" });
const running = create("span", { id: "running" });
const note = create("p", { className: "note" }, NOTE);
const start = create("button", { onclick: startFault }, "Start fault");

function startFault() {
  location.hash = plantLink(state.plant);
  change("PUT", `/${sensor.value}/${kind.value}`);
}

async function change(method, path) {
  try {
    showRunning(await request(method, `demo/attacks${path}`));
    note.textContent = NOTE;
  } catch (error) {
    note.textContent = `The demo did not answer: ${error.message}`;
  }
}

function showRunning(state) {
  const stop = (attack) =>
    create(
      "button",
      { className: "primary", onclick: () => change("DELETE", `/${attack.sensor}`) },
      `Stop ${attack.sensor}: ${state.kinds[attack.kind]}`,
    );
  running.replaceChildren(...state.running.map(stop));
}

const state = await request("GET", "demo/attacks");
sensor.append(...state.sensors.map((name) => new Option(name)));
kind.append(...Object.entries(state.kinds).map(([value, label]) => new Option(label, value)));
sensor.value = "y3";
kind.value = "bias";
showRunning(state);
document.querySelector("header").after(
  create("aside", { id: "demo" }, create("b", {}, "Demo: give"), sensor, `of ${state.plant}`, kind, start, running, note),
);
