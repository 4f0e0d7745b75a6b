// Why the selected target is where it is: its particles, and what each sensor says of it.
// While the fold with the internals is closed, only a sensor that the user points at has its say.

import { state } from "../app/state.js";
import { theme } from "../app/theme.js";
import { camera } from "./camera.js";
import { radians } from "./sensors.js";

/** Pixels that a ray runs past the estimate, and that a ring is strong to either side of it. */
const overshoot = () => Math.min(camera.width / 12, 70);

export function drawEvidence(context) {
  const { track, detail } = state.selection ?? {};
  if (!detail || track.level !== state.level) return;
  const colour = theme.targets[track.colour];
  const target = camera.toScreen(track.estimate.x, track.estimate.y);
  const sensors = new Map(state.site.sensors.map((sensor) => [sensor.name, sensor]));
  const focused = detail.links.some((link) => link.sensor === state.focus);
  context.strokeStyle = colour;
  for (const link of detail.links) {
    const sensor = sensors.get(link.sensor);
    if (!sensor || !(state.internals || link.sensor === state.focus)) continue;
    const strength = !focused ? 0.6 : link.sensor === state.focus ? 1 : 0.12;
    const from = camera.toScreen(sensor.x, sensor.y);
    context.setLineDash(sensor.level === state.level ? [] : [2, 5]);
    if (link.distance != null) drawRange(context, from, target, link.distance * camera.scale, strength);
    if (link.bearing != null) drawRay(context, from, target, bearingTowards(sensor, link, track.estimate), strength);
  }
  context.setLineDash([]);
  if (!state.internals) return;
  context.beginPath();
  for (const particle of detail.cloud) {
    const [x, y] = camera.toScreen(...particle);
    context.moveTo(x + 1.2, y);
    context.arc(x, y, 1.2, 0, 2 * Math.PI);
  }
  Object.assign(context, { fillStyle: colour, globalAlpha: 0.5 }).fill();
}

/** A linear array cannot tell front from back: of its two rays, this is the one on the estimate's side. */
function bearingTowards(sensor, link, { x, y }) {
  const heading = radians(sensor.heading);
  const behind = (x - sensor.x) * Math.cos(heading) + (y - sensor.y) * Math.sin(heading) < 0;
  return sensor.linear && behind ? 2 * heading + Math.PI - radians(link.bearing) : radians(link.bearing);
}

/** The whole ring is faint, so that a dozen of them leave the part that matters readable. */
function drawRange(context, [x, y], [targetX, targetY], radius, strength) {
  const towards = Math.atan2(targetY - y, targetX - x);
  const half = Math.min(overshoot() / radius, 0.9);
  context.lineWidth = 1;
  for (const [spread, alpha] of [[Math.PI, strength === 1 ? 0.8 : 0.16], [half, 0.3], [half / 2, 0.5]]) {
    context.beginPath();
    context.arc(x, y, radius, towards - spread, towards + spread);
    context.globalAlpha = alpha * strength;
    context.stroke();
    context.lineWidth = 1.4;
  }
}

function drawRay(context, [x, y], [targetX, targetY], bearing, strength) {
  const reach = Math.hypot(targetX - x, targetY - y) + overshoot();
  context.beginPath();
  context.moveTo(x, y);
  context.lineTo(x + reach * Math.cos(bearing), y - reach * Math.sin(bearing));
  Object.assign(context, { globalAlpha: strength, lineWidth: 1.4 }).stroke();
}
