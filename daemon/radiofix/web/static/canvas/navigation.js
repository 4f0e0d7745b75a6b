// Pans and zooms with mouse, fingers and keys, and tells the page of what else they do.

import { $ } from "../app/dom.js";
import { fit, pan, zoom } from "./camera.js";

const SLOP = 5; // pixels that a click may wander
const KEYS = {
  ArrowLeft: () => pan(60, 0),
  ArrowRight: () => pan(-60, 0),
  ArrowUp: () => pan(0, 60),
  ArrowDown: () => pan(0, -60),
  "+": () => zoom(1.5),
  "=": () => zoom(1.5),
  "-": () => zoom(1 / 1.5),
  0: fit,
};

export const surface = $("#marks");
const pointers = new Map();
let page = null;
let travel = 0;
let drag = null;

export function spotOf(event) {
  const { left, top } = surface.getBoundingClientRect();
  return [event.clientX - left, event.clientY - top];
}

/** The middle of the fingers, and how far they are from it. */
function grip() {
  const [[ax, ay], [bx, by] = [ax, ay]] = pointers.values();
  return { x: (ax + bx) / 2, y: (ay + by) / 2, span: Math.hypot(ax - bx, ay - by) };
}

function press(event) {
  if (event.button !== 0) return;
  surface.setPointerCapture(event.pointerId);
  pointers.set(event.pointerId, spotOf(event));
  travel = pointers.size > 1 ? Infinity : 0;
  drag?.cancel();
  drag = pointers.size > 1 ? null : page.grab?.(spotOf(event), event);
}

function move(event) {
  const spot = spotOf(event);
  if (!pointers.has(event.pointerId)) return page.hover(spot, event);
  const before = grip();
  pointers.set(event.pointerId, spot);
  const after = grip();
  travel += Math.hypot(after.x - before.x, after.y - before.y);
  if (travel <= SLOP) return;
  if (drag) return drag.move(spot, event);
  pan(after.x - before.x, after.y - before.y);
  if (before.span && after.span) zoom(after.span / before.span, after.x, after.y);
  surface.style.cursor = "grabbing";
}

function release(event) {
  surface.style.cursor = "";
  if (!pointers.delete(event.pointerId)) return;
  const [ended, completed] = [drag, event.type === "pointerup"];
  drag = null;
  if (completed && travel > SLOP) return ended?.end();
  ended?.cancel();
  if (completed) page.tap(spotOf(event), event);
}

function wheel(event) {
  event.preventDefault();
  // Some browsers count in lines, and a pinch on a touchpad arrives as small steps with Ctrl.
  const pixels = event.deltaY * (event.deltaMode ? 30 : event.ctrlKey ? 5 : 1);
  zoom(Math.exp(-Math.max(Math.min(pixels, 200), -200) / 450), ...spotOf(event));
  page.hover(spotOf(event), event);
}

/**
 * `hover`, `tap` and `grab` get a spot on the screen and the event. To take a drag that would otherwise pan,
 * `grab` returns an object with `move`, `end` and `cancel`.
 */
export function startNavigation(handlers) {
  page = handlers;
  surface.addEventListener("pointerdown", press);
  surface.addEventListener("pointermove", move);
  surface.addEventListener("pointerup", release);
  surface.addEventListener("pointercancel", release);
  surface.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && page.leave());
  surface.addEventListener("wheel", wheel, { passive: false });
  surface.addEventListener("keydown", (event) => {
    if (!KEYS[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    KEYS[event.key]();
  });
}
