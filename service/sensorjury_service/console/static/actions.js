// How an operator acts: at once, or through the dialog. A failure is always said.

import { byId, setText } from "./dom.js";
import { expireResources } from "./resource.js";

const dialog = byId("dialog");
const form = byId("dialog-form");
const FIELDS = ["seconds", "reason", "signature"];
let confirmed = null;

/** Ask main.js for the new state of everything. */
function announceChange() {
  expireResources();
  document.dispatchEvent(new Event("acted"));
}

/** Enable the controls that change something, or disable them and give the reason. */
export function allowActions(allowed, reason) {
  for (const control of document.querySelectorAll("[data-acts]")) {
    // A note that is being written keeps its focus through an outage.
    control[control.matches("textarea") ? "readOnly" : "disabled"] = !allowed;
    control.title = allowed ? "" : reason;
  }
}

/** Wait for a request, and return whether it succeeded. If not, show `failure` and the cause. */
export async function attempt(pending, failure) {
  byId("failure").hidden = true;
  try {
    await pending;
    return true;
  } catch (error) {
    setText(byId("failure-text"), `${failure}: ${error.message}`);
    byId("failure").hidden = false;
    return false;
  }
}

/** The same, for a request that changes something. */
export async function act(pending, failure) {
  const succeeded = await attempt(pending, failure);
  announceChange();
  return succeeded;
}

/** Open the dialog. `fields` maps those to show to their first values, and `action` gets what was
 * entered. If it fails, the dialog stays open with the cause and all that was typed. */
export function ask({ title, text, button, fields = {}, action }) {
  setText(byId("dialog-title"), title);
  setText(byId("dialog-text"), text);
  setText(byId("dialog-confirm"), button);
  setText(byId("dialog-problem"), "");
  for (const name of FIELDS) {
    const field = form.elements[name];
    field.disabled = field.parentElement.hidden = !(name in fields);
    field.value = fields[name] ?? "";
  }
  confirmed = action;
  dialog.showModal();
}

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  byId("dialog-confirm").disabled = true;
  try {
    await confirmed(Object.fromEntries(new FormData(form)));
    dialog.close();
  } catch (error) {
    setText(byId("dialog-problem"), `That failed: ${error.message}`);
  }
  byId("dialog-confirm").disabled = false;
  announceChange();
});
byId("dialog-cancel").addEventListener("click", () => dialog.close());
byId("dismiss").addEventListener("click", () => (byId("failure").hidden = true));
