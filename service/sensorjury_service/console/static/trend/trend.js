// The trend of one sensor: its reading beside the expected value, their difference, and an input,
// on one time axis that can be moved and zoomed.

import { incidentsPath } from "../api.js";
import { copyOf, setLink, setOptions, setRows, setText } from "../dom.js";
import { clock, duration, list, number, period, quantity, secondsOf, signed } from "../format.js";
import { incidentLink } from "../links.js";
import { Resource, alarmVersion } from "../resource.js";
import { Chart } from "./chart.js";
import { columnsOf } from "./columns.js";
import { listenForGestures } from "./gestures.js";
import { Loader } from "./loader.js";
import { FEWEST_SAMPLES, PRESETS, Span } from "./span.js";

const GESTURE_PAUSE_MS = 150; // nothing is fetched until a gesture has paused for this long
const MAX_MARKS = 200;
const MAX_MARK_LINKS = 5;
const NO_HISTORY = { time: [], sensors: {}, inputs: {}, first: null, last: null };

export class Trend {
  #root = copyOf("trend");
  #charts = {};
  #incidents = new Resource(60_000);
  #marked = [];
  #subject = null;
  #span = null;
  #loader = null;
  #columns = null;
  #lastDrawn = [];
  #pause = null;

  constructor(parent) {
    parent.append(this.#root);
    for (const figure of this.#root.querySelectorAll("figure")) {
      const kind = figure.dataset.chart;
      this.#charts[kind] = new Chart(figure.lastElementChild, kind, parent.id, (row) => this.#showCursor(row));
    }
    for (const [label, length] of Object.entries(PRESETS)) {
      const button = Object.assign(document.createElement("button"), { textContent: label, value: length });
      button.addEventListener("click", () => this.#change((span, extent) => span.resize(length, extent)));
      this.#part(".spans").append(button);
    }
    for (const button of this.#root.querySelectorAll("[data-move]")) {
      button.addEventListener("click", () => this.#press(button.dataset.move));
    }
    this.#part("select").addEventListener("change", () => this.#draw());
    listenForGestures(this.#part(".charts"), {
      area: () => this.#charts.values.area.getBoundingClientRect(),
      move: (share) => this.#change((span, extent) => span.move(share, extent)),
      zoom: (factor, anchor) => this.#change((span, extent) => span.zoom(factor, extent, anchor)),
      press: (name) => this.#press(name),
    });
  }

  /** `plant` is a summary, and `sensor` is from its detail. `home` is the span {key, from, to} to open
   * on, instead of the latest samples, with the `mark` of its incident. `recent` stands in if the
   * service keeps no history. */
  show(subject) {
    const { plant, sensor, home } = subject;
    const before = this.#subject;
    const elsewhere = plant.plant !== before?.plant.plant || home?.key !== before.home?.key;
    if (elsewhere || (home && this.#span.untouched)) this.#span = new Span(plant.sample_time, home);
    if (elsewhere) this.#marked = [];
    if (elsewhere || sensor.name !== before.sensor.name) {
      this.#loader = new Loader(plant.plant, sensor.name, () => this.#update());
    }
    this.#subject = subject;
    this.#update();
  }

  #part(selector) {
    return this.#root.querySelector(selector);
  }

  #update() {
    if (document.hidden) return;
    if (!this.#pause) this.#loader.update(this.#span, this.#subject.plant);
    this.#draw();
  }

  #change(alter) {
    const extent = this.#history();
    if (extent.last === null) return;
    alter(this.#span, extent);
    clearTimeout(this.#pause);
    this.#pause = setTimeout(() => {
      this.#pause = null;
      this.#update();
    }, GESTURE_PAUSE_MS);
    this.#draw();
  }

  #press(name) {
    const { plant, home } = this.#subject;
    const moves = {
      earlier: (span, extent) => span.move(-0.5, extent),
      later: (span, extent) => span.move(0.5, extent),
      in: (span, extent) => span.zoom(0.5, extent),
      out: (span, extent) => span.zoom(2, extent),
      live: (span, extent) => span.move(Infinity, extent),
      home: () => (this.#span = new Span(plant.sample_time, home)),
    };
    this.#change(moves[name]);
  }

  /** Whether the service has answered that it has no history of this plant. */
  #noneKept() {
    const { history, error } = this.#loader;
    return history ? history.last === null : Boolean(error?.status < 500);
  }

  #history() {
    const { recent, sensor } = this.#subject;
    return (this.#noneKept() ? recent?.asHistory(sensor.name) : this.#loader.history) ?? NO_HISTORY;
  }

  /** The incidents that overlap `range`. The last list stands while another is fetched. */
  #incidentsIn(range) {
    const { plant, home } = this.#subject;
    const { from, to } = this.#loader.history ?? {};
    if (from === undefined) return [];
    const path = incidentsPath({ plant: plant.plant, from, to, limit: MAX_MARKS });
    this.#marked = this.#incidents.read(path, alarmVersion(plant)).value?.incidents ?? this.#marked;
    // Its own mark is by its samples' times, which are not its events' if the gateway gave none.
    return this.#marked
      .filter((incident) => incident.id !== home?.key)
      .map((incident) => ({ incident, from: secondsOf(incident.raised_at), to: secondsOf(incident.cleared_at) || Infinity }))
      .concat(home?.mark ?? [])
      .filter((mark) => mark.from <= range.to && mark.to >= range.from);
  }

  #draw() {
    const { plant, sensor, home } = this.#subject;
    const history = this.#history();
    const range = this.#span.range(history.last === null ? { first: 0, last: 0 } : history);
    const inputs = Object.keys(history.inputs);
    const marks = this.#incidentsIn(range).map((mark) => ({ ...mark, strong: mark.incident.isolated.includes(sensor.name) }));
    setOptions(this.#part("select"), inputs);
    this.#showControls(history, range);
    this.#showMarks(marks);
    this.#part('[data-chart="input"]').hidden = !inputs.length;
    setText(this.#part(".unit"), sensor.unit ? ` in ${sensor.unit}` : "");
    this.#part(".thinned").hidden = !history.thinned;
    this.#part(".tolerated").hidden = !sensor.tolerance;

    const input = this.#part("select").value;
    const drawn = [history, range.from, range.to, input, this.#marked, home?.mark.from, home?.mark.to];
    if (drawn.every((each, index) => each === this.#lastDrawn[index])) return;
    this.#lastDrawn = drawn;
    this.#columns = columnsOf(history, sensor, input, plant.window);
    const lowest = inputs.length ? "input" : "difference";
    for (const [kind, chart] of Object.entries(this.#charts)) {
      const limit = kind === "difference" ? sensor.tolerance : null;
      chart.draw(this.#columns, { range, marks, limit, timeAxis: kind === lowest });
    }
  }

  #showControls(history, { from, to }) {
    const { plant, home } = this.#subject;
    const empty = history.last === null;
    for (const button of this.#part(".spans").children) {
      button.hidden = button.value < FEWEST_SAMPLES * plant.sample_time;
      button.setAttribute("aria-pressed", Math.abs((to - from) / button.value - 1) < 1e-3);
    }
    this.#part('[data-move="live"]').setAttribute("aria-pressed", this.#span.live);
    this.#part('[data-move="home"]').hidden = !home;
    this.#part(".controls").hidden = this.#part(".charts").hidden = empty && this.#noneKept();
    this.#root.classList.toggle("loading", empty);
    setText(this.#part(".range"), empty ? "Loading…" : `${period(from * 1000, to * 1000)} (${duration(to - from)})`);
    setText(this.#part(".trouble"), this.#trouble(history, from, to));
  }

  #trouble(history, from, to) {
    const { plant, recent } = this.#subject;
    const { error } = this.#loader;
    if (!plant.last_sample_time) return "There has been no sample yet.";
    if (this.#noneKept()) {
      const cause = error ? `The history cannot be read: ${error.message}.` : "The service has kept no history of this plant.";
      return recent ? `${cause} This is what the page has seen since it was opened, at most a sample a second.` : cause;
    }
    if (error) return `The trend could not be brought up to date: ${error.message}.`;
    const answered = history.from <= from && (history.to ?? Infinity) >= to;
    if (!answered || history.time.some((time) => time >= from && time <= to)) return "";
    return `No readings are kept for this span. The history runs from ${period(history.first * 1000, history.last * 1000)}.`;
  }

  #showMarks(marks) {
    this.#part(".marks").hidden = !marks.length;
    const fill = (row, { strong, from, to, incident: { id, isolated } }) => {
      const when = Number.isFinite(to) ? period(from * 1000, to * 1000) : `since ${clock(from * 1000)}`;
      row.dataset.strong = strong;
      setLink(row.lastElementChild, incidentLink(id), `${list(isolated) || "No sensor named"}, ${when}`);
    };
    setRows(this.#part(".links"), "mark-link", marks.slice(0, MAX_MARK_LINKS), fill, (mark) => mark.incident.id);
    this.#part(".links").dataset.more = marks.length > MAX_MARK_LINKS ? "and more" : "";
  }

  /** The figures under the cursor, beside the keys. */
  #showCursor(row) {
    if (!this.#columns) return;
    const { unit, band } = this.#subject.sensor;
    const at = (column) => this.#columns[column][row] ?? null;
    const scale = Math.min(band ?? Infinity, Math.abs(at("reading")) / 10);
    const texts = {
      reading: quantity(at("reading"), unit, scale),
      expected: quantity(at("expected"), unit, scale),
      difference: signed(at("difference"), unit, scale),
      input: number(at("input"), at("input") / 10),
    };
    const shown = at("time") !== null;
    for (const [column, text] of Object.entries(texts)) setText(this.#part(`[data-column="${column}"]`), shown ? text : "");
    setText(this.#part("figcaption time"), shown ? `at ${clock(at("time") * 1000)}` : "");
  }
}
