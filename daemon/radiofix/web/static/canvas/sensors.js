// Sensors with their heading, path and health, and the spot that the user has clicked.

import { joined, residuals, visible } from "../app/format.js";
import { newestLinks, placeOf, state } from "../app/state.js";
import { theme } from "../app/theme.js";
import { camera } from "./camera.js";
import { RANK, shortened } from "./labels.js";

const MANY = 40; // in view; beyond it, marks are small and only those in trouble are named
const TROUBLE = { warning: "check", silent: "silent" };

export const radians = (degrees) => (degrees * Math.PI) / 180;

export function drawSensors(context, labels) {
  const reports = new Map(state.report?.sensors.map((report) => [report.sensor, report]));
  const links = newestLinks(state.selection?.detail?.links);
  const shown = [];
  for (const sensor of state.site.sensors) {
    const report = reports.get(sensor.name);
    const place = placeOf(sensor, report);
    if (!place || sensor.level !== state.level) continue;
    if (report?.path?.length) drawPath(context, report.path);
    const spot = camera.toScreen(place.x, place.y);
    if (camera.sees(...spot, 30)) shown.push({ sensor, spot, report });
  }
  const small = shown.length > MANY;
  for (const { sensor, spot, report } of shown) {
    const health = report?.state ?? "unheard";
    const colour = { ok: theme.sensor, warning: theme.warn, silent: theme.bad, unheard: theme.soft }[health];
    const aims = !sensor.moving && (sensor.bearings || report?.bearing_residual != null);
    const focused = sensor.name === state.focus;
    const size = small ? 3 : camera.width < 600 ? 4 : 5;
    if (aims) drawHeading(context, spot, sensor, report?.heading_offset ?? 0, colour, small ? 11 : 4.6 * size);
    drawBody(context, spot, size, colour, health === "ok" || health === "warning");
    if (focused) drawRing(context, spot, 13, theme.accent);
    labels.avoid(...spot, size);

    const link = links.get(sensor.name);
    if (small && !focused && !link && !TROUBLE[health]) continue;
    const explained = link && state.internals && (focused || links.size <= camera.width / 60);
    const figures = explained ? residuals(link, 0) : [];
    labels.add(sensor, joined(shortened(visible(sensor.name)), TROUBLE[health], ...figures), ...spot, {
      rank: focused ? RANK.selected : RANK.sensor,
      colour: health === "ok" ? theme.sensor : colour,
      font: "500 11px",
      gap: focused ? 15 : size + 5,
      heading: aims ? radians(sensor.heading) : null,
    });
  }
}

function drawPath(context, path) {
  context.beginPath();
  for (const place of path) context.lineTo(...camera.toScreen(...place));
  Object.assign(context, { globalAlpha: 0.45, strokeStyle: theme.sensor, lineWidth: 1.6 }).stroke();
}

/** A fan as wide as its field of view, and an arrow along azimuth 0. */
function drawHeading(context, [x, y], sensor, offset, colour, reach) {
  const half = radians(Math.min(sensor.view < 360 ? sensor.view : 64, 358)) / 2;
  context.save();
  context.translate(x, y);
  context.rotate(-radians(sensor.heading + offset));
  Object.assign(context, { fillStyle: colour, strokeStyle: colour, globalAlpha: 0.14, lineWidth: 1.3 });
  context.beginPath();
  context.moveTo(0, 0);
  context.arc(0, 0, reach, -half, half);
  context.fill();
  context.globalAlpha = 0.9;
  context.beginPath();
  context.moveTo(0, 0);
  context.lineTo(0.8 * reach, 0);
  context.moveTo(0.64 * reach, -0.13 * reach);
  context.lineTo(0.8 * reach, 0);
  context.lineTo(0.64 * reach, 0.13 * reach);
  context.stroke();
  context.restore();
}

/** Square, as no target is; hollow while it is not heard, so that colour is not the only sign. */
function drawBody(context, [x, y], size, colour, solid) {
  context.beginPath();
  context.rect(x - size + 1, y - size + 1, 2 * size - 2, 2 * size - 2);
  Object.assign(context, { globalAlpha: 1, strokeStyle: theme.floor, lineWidth: 5 }).stroke();
  Object.assign(context, { fillStyle: solid ? colour : theme.floor }).fill();
  Object.assign(context, { strokeStyle: colour, lineWidth: 2 }).stroke();
}

export function drawRing(context, [x, y], radius, colour) {
  context.beginPath();
  context.arc(x, y, radius, 0, 2 * Math.PI);
  Object.assign(context, { globalAlpha: 1, strokeStyle: colour, lineWidth: 1.8 }).stroke();
}

export function drawPin(context, labels) {
  if (!state.pin) return;
  const [x, y] = camera.toScreen(state.pin.x, state.pin.y);
  drawRing(context, [x, y], 5, theme.ink);
  context.beginPath();
  for (const [dx, dy] of [[1, 0], [0, 1], [-1, 0], [0, -1]]) {
    context.moveTo(x + 5 * dx, y + 5 * dy);
    context.lineTo(x + 9 * dx, y + 9 * dy);
  }
  context.stroke();
  labels.add(state.pin, state.pin.text, x, y, { rank: RANK.selected, colour: theme.ink, font: "600 12px", gap: 14 });
}
