// Moving and zooming a trend by mouse, touch and keys.

const DRAG_FROM_PX = 4; // so that a click does not stop a live trend
const WHEEL_PX_PER_DOUBLING = 250;
const WHEEL_LINE_PX = 30;
const KEYS = { ArrowLeft: "earlier", ArrowRight: "later", "+": "in", "=": "in", "-": "out", End: "live" };

/** `area()` gives the plotted area's rectangle. `move(share)`, `zoom(factor, anchor)` and
 * `press(button)` are the trend's, where an anchor runs from 0 at the left to 1 at the right. */
export function listenForGestures(element, { area, move, zoom, press }) {
  const pointers = new Map(); // where each one was last
  let dragging = false;
  const anchorAt = (x) => Math.max(0, Math.min(1, (x - area().left) / area().width));

  element.addEventListener("pointerdown", (event) => {
    if (event.button !== 0 || !event.target.closest(".u-over")) return;
    event.target.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, event.clientX);
    dragging = false;
  });

  element.addEventListener("pointermove", ({ pointerId, clientX: x }) => {
    const before = pointers.get(pointerId);
    if (before === undefined || (!dragging && Math.abs(x - before) < DRAG_FROM_PX)) return;
    dragging = true;
    pointers.set(pointerId, x);
    const [, other] = [...pointers].find(([id]) => id !== pointerId) ?? [];
    if (other === undefined) move((before - x) / area().width);
    else if ((before - other) / (x - other) > 0 && x !== other) zoom((before - other) / (x - other), anchorAt(other));
  });

  for (const type of ["pointerup", "pointercancel"]) {
    element.addEventListener(type, (event) => pointers.delete(event.pointerId));
  }

  // The wheel goes on scrolling the page until the trend has been clicked, or Ctrl is held.
  const onWheel = (event) => {
    if (!event.ctrlKey && document.activeElement !== element) return;
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode ? WHEEL_LINE_PX : 1);
    zoom(2 ** (pixels / WHEEL_PX_PER_DOUBLING), anchorAt(event.clientX));
  };
  element.addEventListener("wheel", onWheel, { passive: false });
  element.addEventListener("dblclick", (event) => event.target.closest(".u-over") && zoom(0.25, anchorAt(event.clientX)));

  element.addEventListener("keydown", (event) => {
    if (event.target !== element || !(event.key in KEYS) || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    press(KEYS[event.key]);
  });
}
