// Shows a part of a large drawing, and lets the visitor drag and zoom it. A refresh keeps the view.

import { h, svg } from "../dom.js";

const SMALLEST_LEGIBLE = 0.7;
const [LEAST_SCALE, MOST_SCALE] = [0.05, 2.5];
const ZOOM_STEP = 1.3;
const DRAG_THRESHOLD = 4;

let moved = { hash: null, view: null };

/**
 * `size` is the whole drawing's. It opens whole if it is then legible, and else around `focus`.
 * A view is `{ x, y, scale }`, with the drawing's point that lies in the middle of the frame.
 */
export function camera(label, size, focus, ...content) {
  const main = document.querySelector("main");
  const frame = {
    width: main.clientWidth - 2 * parseFloat(getComputedStyle(main).paddingLeft),
    height: Math.min(size.height, Math.max(innerHeight * 0.66, 320)),
  };
  const whole = { x: size.width / 2, y: size.height / 2, scale: Math.min(frame.width / size.width, frame.height / size.height, 1) };
  const near = closeUp(size, frame, focus);
  const current = () => (moved.hash === location.hash ? moved.view : whole.scale >= SMALLEST_LEGIBLE ? whole : near);

  function boxOf({ x, y, scale }) {
    const [width, height] = [frame.width / scale, frame.height / scale];
    return `${x - width / 2} ${y - height / 2} ${width} ${height}`;
  }

  function show(view) {
    moved = { hash: location.hash, view };
    main.querySelector(".camera > svg").setAttribute("viewBox", boxOf(view));
  }

  const zoom = (factor) => show({ ...current(), scale: Math.min(Math.max(current().scale * factor, LEAST_SCALE), MOST_SCALE) });

  function onwheel(event) {
    if (!event.ctrlKey && !event.metaKey) return; // A pinch on a touchpad sets ctrlKey too.
    event.preventDefault();
    zoom(ZOOM_STEP ** -Math.sign(event.deltaY));
  }

  function onpointerdown({ currentTarget: surface, clientX, clientY, pointerId }) {
    const [{ x, y, scale }, dragging] = [current(), new AbortController()];
    addEventListener("pointermove", (event) => {
      const [dx, dy] = [event.clientX - clientX, event.clientY - clientY];
      if (Math.hypot(dx, dy) < DRAG_THRESHOLD) return;
      surface.setPointerCapture(pointerId); // So that letting go over a link does not follow it.
      show({ x: x - dx / scale, y: y - dy / scale, scale });
    }, dragging);
    for (const end of ["pointerup", "pointercancel"]) addEventListener(end, () => dragging.abort(), dragging);
  }

  const control = (text, name, onclick) => h("button", { "aria-label": name, onclick }, text);
  return h("div.camera", {},
    svg("svg.topology", { height: frame.height, viewBox: boxOf(current()), role: "group", "aria-label": label, onwheel, onpointerdown }, content),
    h("div.actions", {},
      control("+", "Zoom in", () => zoom(ZOOM_STEP)),
      control("−", "Zoom out", () => zoom(1 / ZOOM_STEP)),
      control("Fit", "Fit", () => show(whole)),
      control("Centre", "Centre", () => show(near))));
}

/** Legible, with `focus` in sight and as little empty space as possible. */
function closeUp(size, frame, focus) {
  const scale = Math.min(Math.max(frame.width / size.width, 0.85), 1);
  const within = (wanted, whole, seen) => (whole <= seen ? whole / 2 : Math.min(Math.max(wanted, seen / 2), whole - seen / 2));
  return { x: within(focus.x, size.width, frame.width / scale), y: within(focus.y, size.height, frame.height / scale), scale };
}
