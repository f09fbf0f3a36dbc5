// An answer that a view needs besides the status. It is fetched in the background, and only when
// it may have changed, so a slow list never holds up the news of an alarm.

import { request } from "./api.js";

const RETRY_MS = 3000;
let actionsDone = 0;

/** After an action, any answer may have changed. */
export const expireResources = () => (actionsDone += 1);

/** Ask main.js to draw the view again from what is known. */
export const redraw = () => document.dispatchEvent(new Event("redraw"));

export class Resource {
  #maxAgeMs;
  #held = {};

  constructor(maxAgeMs) {
    this.#maxAgeMs = maxAgeMs;
  }

  /** The last `value` at `path`, and the `error` of the last try; neither before the first answer.
   * It is fetched again when it is old, or when `version`, which is any JSON, has changed. */
  read(path, version = null) {
    if (path !== this.#held.path) this.#held = { path };
    const held = this.#held;
    const wanted = JSON.stringify([actionsDone, version]);
    if (!held.fetching && (held.version !== wanted || performance.now() > held.expiry)) this.#fetch(held, wanted);
    return { value: held.value, error: held.error };
  }

  async #fetch(held, version) {
    Object.assign(held, { fetching: true, version });
    try {
      Object.assign(held, { value: await request("GET", held.path), error: undefined });
    } catch (error) {
      held.error = error;
    }
    const passing = held.error && !(held.error.status < 500);
    Object.assign(held, { fetching: false, expiry: performance.now() + (passing ? RETRY_MS : this.#maxAgeMs) });
    redraw();
  }
}

/** What in a plant's summary changes along with its incidents. */
export const alarmVersion = (plant) =>
  plant && [plant.alarm_state, plant.unacknowledged, plant.alarm?.seq, plant.alarm?.isolated, plant.maintenance];
