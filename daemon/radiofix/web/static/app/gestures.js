// Mouse, fingers and keys on the map.

import { awayOnShow } from "../canvas/away.js";
import { camera, fit, pan, zoom } from "../canvas/camera.js";
import { errorAt } from "../canvas/coverage.js";
import { $, setText } from "./dom.js";
import { digitsFor, fixed, joined, length } from "./format.js";
import { select, state, update } from "./state.js";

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

const surface = $("#marks");
const pointers = new Map();
let travel = 0;

function spotOf(event) {
  const { left, top } = surface.getBoundingClientRect();
  return [event.clientX - left, event.clientY - top];
}

function trackAt([x, y], event) {
  let reach = event.pointerType === "touch" ? 26 : 14;
  let nearest = null;
  for (const track of [...state.tracks.values(), ...awayOnShow()]) {
    const [px, py] = camera.toScreen(track.estimate.x, track.estimate.y);
    const distance = Math.hypot(px - x, py - y);
    if (track.level === state.level && distance < reach) [nearest, reach] = [track, distance];
  }
  return nearest;
}

/** A spot in site coordinates, with no more decimals than a pixel is worth. */
function placeOf(spot) {
  const digits = digitsFor(Math.max(1 / camera.scale, 0.01));
  const [x, y] = camera.toSite(...spot).map((value) => Number(value.toFixed(digits)));
  return { x, y, text: `x ${fixed(x, digits)}, y ${fixed(y, digits)}` };
}

function showCursor(spot) {
  const { x, y, text } = placeOf(spot);
  const floor = state.showCoverage && state.coverage?.[state.level];
  const error = floor ? errorAt(floor, x, y) : null;
  const bound = error != null && (error > floor.limit ? "blind" : `at best ${length(error)}`);
  setText($("#cursor"), joined(`${text} m`, bound));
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
}

function move(event) {
  const spot = spotOf(event);
  if (pointers.has(event.pointerId)) {
    const before = grip();
    pointers.set(event.pointerId, spot);
    const after = grip();
    travel += Math.hypot(after.x - before.x, after.y - before.y);
    if (travel <= SLOP) return;
    pan(after.x - before.x, after.y - before.y);
    if (before.span && after.span) zoom(after.span / before.span, after.x, after.y);
    surface.style.cursor = "grabbing";
  } else {
    surface.style.cursor = trackAt(spot, event) ? "pointer" : "";
    showCursor(spot);
  }
}

function release(event) {
  surface.style.cursor = "";
  if (!pointers.delete(event.pointerId) || travel > SLOP || event.type === "pointercancel") return;
  const spot = spotOf(event);
  const track = trackAt(spot, event);
  const onPin = state.pin && Math.hypot(...camera.toScreen(state.pin.x, state.pin.y).map((v, i) => v - spot[i])) < 14;
  showCursor(spot);
  if (track) select(track);
  else if (state.selection && state.tab === "targets") select(null);
  else update({ pin: onPin ? null : placeOf(spot) });
}

function wheel(event) {
  event.preventDefault();
  // Some browsers count in lines, and a pinch on a touchpad arrives as small steps with Ctrl.
  const pixels = event.deltaY * (event.deltaMode ? 30 : event.ctrlKey ? 5 : 1);
  zoom(Math.exp(-Math.max(Math.min(pixels, 200), -200) / 450), ...spotOf(event));
  showCursor(spotOf(event));
}

export function startGestures() {
  surface.addEventListener("pointerdown", press);
  surface.addEventListener("pointermove", move);
  surface.addEventListener("pointerup", release);
  surface.addEventListener("pointercancel", release);
  surface.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && setText($("#cursor"), ""));
  surface.addEventListener("wheel", wheel, { passive: false });
  surface.addEventListener("keydown", (event) => {
    if (!KEYS[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    KEYS[event.key]();
  });
  document.addEventListener("keydown", (event) => {
    if (event.key === "Escape") update({ selection: null, focus: null, pin: null });
  });
}
