// The stretch of time that a trend shows. Times are seconds since 1970, by the samples' own clock:
// "live" ends at the last sample, which can be far from now when a file is being sent.

export const PRESETS = { "1 min": 60, "10 min": 600, "1 h": 3600, "8 h": 28_800, "1 d": 86_400, "7 d": 604_800, "30 d": 2_592_000 };
export const FEWEST_SAMPLES = 10;
const OPENING_SAMPLES = 300;
const LONGEST_S = 4 * 366 * 86_400;

export class Span {
  #shortest;
  #from = null; // null while a live span keeps its length
  #to = null; // null while live
  #length;
  /** Nobody has moved it yet. It then begins no earlier than the history, so that it opens full. */
  untouched = true;

  /** It opens on `home` if there is one, whose `to` may be null, and otherwise on the latest samples. */
  constructor(sampleTime, home) {
    this.#shortest = FEWEST_SAMPLES * sampleTime;
    const wanted = OPENING_SAMPLES * sampleTime;
    this.#length = Object.values(PRESETS).find((length) => length >= wanted) ?? wanted;
    if (home) [this.#from, this.#to] = [home.from, home.to];
  }

  get live() {
    return this.#to === null;
  }

  /** The same text for as long as nobody moves it. */
  get key() {
    return `${this.#from} ${this.#to} ${this.#length} ${this.untouched}`;
  }

  /** Where it begins and ends, given the `first` and `last` times that are kept. */
  range({ first, last }) {
    const to = this.#to ?? last;
    const from = this.#from ?? Math.max(to - this.#length, this.untouched ? first : -Infinity);
    return { from: Math.min(from, to - this.#shortest), to };
  }

  /** Show `length` seconds up to `to`. Reaching the last sample makes it live. */
  set(to, length, { first, last }) {
    this.untouched = false;
    this.#length = this.#bounded(length);
    const end = Math.max(to, first + this.#length / 10);
    [this.#from, this.#to] = end >= last ? [null, null] : [end - this.#length, end];
  }

  /** Move by a share of its length, later if that is positive. */
  move(share, extent) {
    const { from, to } = this.range(extent);
    this.set(to + share * (to - from), to - from, extent);
  }

  /** Give it a new length. The time at `anchor`, from 0 at its start to 1 at its end, stays in place. */
  resize(length, extent, anchor = this.live ? 1 : 0.5) {
    const { from, to } = this.range(extent);
    this.set(to + (1 - anchor) * (this.#bounded(length) - (to - from)), length, extent);
  }

  zoom(factor, extent, anchor) {
    const { from, to } = this.range(extent);
    this.resize(factor * (to - from), extent, anchor);
  }

  #bounded(length) {
    return Math.min(Math.max(length, this.#shortest), LONGEST_S);
  }
}
