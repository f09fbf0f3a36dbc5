// Fetches the history that a trend shows, and as little of it as will do: one sensor, about a point
// for each pixel, and while it follows live at full rate only the samples that are new.

import { historyPath, request } from "../api.js";

export const POINTS = 1500;
const RETRY_MS = 5000;
const QUICKEST_RELOAD_MS = 3000;
const SLOWEST_RELOAD_MS = 60_000;
const REST_FACTOR = 20; // a thinned trend rests this many times as long as its answer took

/** Combine two answers' columns, however deep they lie, keeping the rest of `later`. */
function joined(earlier, later, join) {
  if (Array.isArray(later)) return join(earlier ?? [], later);
  if (later === null || typeof later !== "object") return later;
  return Object.fromEntries(Object.entries(later).map(([key, value]) => [key, joined(earlier?.[key], value, join)]));
}

export class Loader {
  /** The last answer, with the `from` and `to` that it was asked for. */
  history = null;
  error = null;
  #plant;
  #sensor;
  #onChange;
  #busy = false;
  #last = {}; // of the last try: the span's key, the plant's position, when it ended and how long it took

  constructor(plant, sensor, onChange) {
    [this.#plant, this.#sensor, this.#onChange] = [plant, sensor, onChange];
  }

  /** Fetch what `span` needs, if anything. `plant` is the plant's present summary. */
  async update(span, plant) {
    const wanted = { key: span.key, position: plant.durable_seq, run: plant.run };
    const moved = wanted.key !== this.#last.key;
    if (this.#busy || !(moved || this.#isDue(span, plant))) return;
    this.#busy = true;
    const started = performance.now();
    try {
      this.history = (!moved && (await this.#extended(span))) || (await this.#whole(span));
      this.error = null;
    } catch (error) {
      this.error = error;
    }
    this.#last = { ...wanted, ended: performance.now(), took: performance.now() - started };
    this.#busy = false;
    this.#onChange();
  }

  #isDue(span, plant) {
    const { position, run, ended, took } = this.#last;
    const waited = performance.now() - ended;
    if (this.error) return waited > (this.error.status < 500 ? SLOWEST_RELOAD_MS : RETRY_MS);
    if (position === plant.durable_seq && run === plant.run) return false;
    if (this.history.last === null) return position === null || waited > RETRY_MS;
    const { from, to } = span.range(this.history);
    if (to < this.history.last) return waited > SLOWEST_RELOAD_MS; // only the extent can have changed
    if (!this.history.thinned) return true;
    const visible = Math.abs(plant.durable_seq - position) * plant.sample_time > (to - from) / POINTS;
    return waited > Math.max(visible ? QUICKEST_RELOAD_MS : SLOWEST_RELOAD_MS, REST_FACTOR * took);
  }

  #get(query) {
    return request("GET", historyPath(this.#plant, { ...query, sensor: this.#sensor, points: POINTS }));
  }

  async #whole(span) {
    // Even an empty span's answer tells where the history begins and ends.
    const extent = this.history?.last ? this.history : await this.#get({ from: 0, to: 1 });
    if (extent.last === null) return extent;
    const history = await this.#around(span, extent);
    const { from, to } = span.range(extent);
    const jumped = span.live && history.last !== null && Math.abs(history.last - to) > (to - from) / 2;
    return jumped ? this.#around(span, history) : history;
  }

  /** A little more than the span, so that the lines run to its edges. */
  async #around(span, extent) {
    const { from, to } = span.range(extent);
    const margin = (to - from) / 50;
    const asked = { from: from - margin, to: span.live ? null : to + margin };
    return { ...(await this.#get(asked)), ...asked };
  }

  /** What is held with the new samples added, or null if it must be fetched whole. */
  async #extended(span) {
    const held = this.history;
    if (!span.live || !held?.time.length || held.thinned || held.time.length > 1.2 * POINTS) return null;
    const tail = await this.#get({ from: held.time.at(-1) });
    if (tail.thinned || !(tail.last >= held.last)) return null;
    const { from } = span.range(tail);
    const old = held.time.filter((time) => time < from).length;
    const repeated = tail.time.filter((time) => time <= held.time.at(-1)).length;
    const join = (earlier, later) => [...earlier.slice(Math.max(0, old - 1)), ...later.slice(repeated)];
    return { ...joined(held, tail, join), from: held.from, to: null };
  }
}
