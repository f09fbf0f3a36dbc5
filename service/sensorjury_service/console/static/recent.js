// The readings that this page has seen of one plant: a point for each refresh with a new sample.
// They give the verdict its wording, and stand in for the trend when the service keeps no history.

import { secondsOf } from "./format.js";

const MAX_POINTS = 900;
const NOTHING = { reading: null, expected: null, band: null, difference: null };

export class Recent {
  #frames = [];
  #position = null;
  #narrowest = new Map();

  add(plant) {
    const position = `${plant.next_seq} ${plant.run}`;
    if (plant.silent) this.interrupt();
    if (plant.silent || !plant.last_sample_time || position === this.#position) return;
    this.#position = position;
    const time = secondsOf(plant.last_sample_time);
    if (time <= this.#frames.at(-1)?.time) this.#frames = []; // the service's clock was set back
    const points = new Map(plant.sensors.map((sensor) => [sensor.name, pointOf(sensor)]));
    const inputs = new Map(plant.inputs.map((input) => [input.name, input.reading]));
    this.#frames = [...this.#frames.slice(1 - MAX_POINTS), { time, points, inputs }];
    for (const { name, band } of plant.sensors) {
      if (band) this.#narrowest.set(name, Math.min(band, this.#narrowest.get(name) ?? band));
    }
  }

  /** A steady scale for a sensor's figures, whose decimals would flicker with the present band. */
  narrowestBand(name) {
    return this.#narrowest.get(name);
  }

  /** Leave a gap, so that no line is drawn across a time when nothing was seen. */
  interrupt() {
    const last = this.#frames.at(-1);
    if (last?.points.size) this.#frames.push({ time: last.time + 1e-4, points: new Map(), inputs: new Map() });
  }

  of(name) {
    return this.#frames.map(({ points }) => points.get(name) ?? NOTHING);
  }

  /** One sensor and the inputs, in the form in which the service gives its history. */
  asHistory(name) {
    const time = this.#frames.map((frame) => frame.time);
    const column = (key) => this.of(name).map((point) => point[key]);
    const inputOf = (input) => [input, { reading: this.#frames.map((frame) => frame.inputs.get(input) ?? null) }];
    return {
      time,
      sensors: { [name]: { reading: column("reading"), expected: column("expected") } },
      inputs: Object.fromEntries([...(this.#frames[0]?.inputs.keys() ?? [])].map(inputOf)),
      first: time[0] ?? null,
      last: time.at(-1) ?? null,
    };
  }
}

/** A reading less its expected value. For a sensor that wraps, it is the short way round. */
export function differenceOf(reading, expected, period) {
  if (reading === null || expected === null) return null;
  const difference = reading - expected;
  return period ? difference - period * Math.round(difference / period) : difference;
}

export function pointOf({ reading, expected, band, period }) {
  return { reading, expected, band, difference: differenceOf(reading, expected, period) };
}
