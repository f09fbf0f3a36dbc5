// The page is changed in place, and only ever through textContent: a name stays text, and a
// click, a selection, the keyboard's focus or a half-written note survives the next refresh.

export const byId = (id) => document.getElementById(id);
export const copyOf = (templateId) => document.importNode(byId(templateId).content.firstElementChild, true);

export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

export function setLink(element, href, text) {
  if (element.getAttribute("href") !== href) element.setAttribute("href", href);
  if (text !== undefined) setText(element, text);
}

export function setBadge(element, { label, level }) {
  setText(element, label);
  element.dataset.level = level;
}

/** Give `parent` one copy of a template for each item, and let `fill` bring each up to date.
 * With `keyOf`, a row stays with its item when the order changes, and so does the focus. */
export function setRows(parent, templateId, items, fill, keyOf = (_, index) => index) {
  const keys = items.map((item, index) => String(keyOf(item, index)));
  const wanted = new Set(keys);
  const rows = new Map([...parent.children].map((row) => [row.dataset.key, row]));
  for (const [key, row] of rows) if (!wanted.has(key)) row.remove();
  items.forEach((item, index) => {
    const row = rows.get(keys[index]) ?? copyOf(templateId);
    row.dataset.key = keys[index];
    if (parent.children[index] !== row) parent.insertBefore(row, parent.children[index] ?? null);
    fill(row, item);
  });
}

/** Fill a description list from [term, text] pairs. Those with no text are left out. */
export function setFacts(parent, facts) {
  const known = facts.filter(([, text]) => text);
  setRows(parent, "fact-row", known, (row, fact) => fact.forEach((text, index) => setText(row.children[index], text)));
}

/** Fill a select or a datalist, unless it has these options already. `none` names the empty choice. */
export function setOptions(parent, names, none) {
  const values = none ? ["", ...names] : names;
  const { options, value: chosen } = parent;
  if (options.length === values.length && values.every((value, index) => options[index].value === value)) return;
  parent.replaceChildren(...values.map((value) => new Option(value || none, value)));
  if (values.includes(chosen)) parent.value = chosen;
}
