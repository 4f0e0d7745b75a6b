// Why the selected target is where it is: its particles, and what each sensor says of it.
// While the fold with the internals is closed, it shows only measured ranges, the bearings of moving
// sensors, and a sensor that the user points at.

import { newestLinks, state } from "../app/state.js";
import { theme } from "../app/theme.js";
import { camera } from "./camera.js";
import { radians } from "./sensors.js";

const FADING = 20; // seconds

/** Pixels that a ray runs past the estimate, and that a ring is strong to either side of it. */
const overshoot = () => Math.min(camera.width / 12, 70);

export function drawEvidence(context) {
  const { track, detail } = state.selection ?? {};
  if (!track) {
    for (const each of state.hunted) if (state.tracks.has(each.track.id) && !state.past) drawLinks(context, each);
  } else if (detail) {
    drawLinks(context, { track, links: detail.links });
    if (state.internals && track.level === state.level) drawCloud(context, detail.cloud, theme.targets[track.colour]);
  }
}

function drawLinks(context, { track, links }) {
  if (track.level !== state.level) return;
  const target = camera.toScreen(track.estimate.x, track.estimate.y);
  const sensors = new Map(state.site.sensors.map((sensor) => [sensor.name, sensor]));
  const focused = links.some((link) => link.sensor === state.focus);
  const newest = newestLinks(links);
  context.strokeStyle = context.fillStyle = theme.targets[track.colour];
  for (const link of links) {
    const sensor = sensors.get(link.sensor);
    if (!sensor) continue;
    const asked = (state.selection && state.internals) || link.sensor === state.focus;
    const latest = newest.get(link.sensor);
    const emphasis = !focused ? 0.6 : link.sensor === state.focus ? 1 : 0.12;
    const strength = link === latest ? emphasis : emphasis * faded(latest.time - link.time);
    const from = camera.toScreen(...(link.position ?? [sensor.x, sensor.y]));
    context.setLineDash(sensor.level === state.level ? [] : [2, 5]);
    const radius = link.distance * camera.scale;
    if (link.range != null) drawMeasuredRange(context, from, radius, strength);
    else if (link.distance != null && asked && link === latest) drawRange(context, from, target, radius, strength);
    if (link.bearing != null && (asked || link.position)) {
      drawRay(context, from, target, bearingTowards(sensor, link, track.estimate), strength);
    }
    if (link.position && (link.bearing ?? link.range) != null) drawPlace(context, from, emphasis);
  }
  context.setLineDash([]);
}

/** Earlier places stay in sight, since the filter still uses them. */
const faded = (seconds) => 0.45 + 0.35 * Math.exp(-seconds / FADING);

function drawPlace(context, [x, y], strength) {
  context.beginPath();
  context.arc(x, y, 3, 0, 2 * Math.PI);
  Object.assign(context, { globalAlpha: strength }).fill();
}

function drawMeasuredRange(context, [x, y], radius, strength) {
  context.beginPath();
  context.arc(x, y, radius, 0, 2 * Math.PI);
  Object.assign(context, { globalAlpha: strength, lineWidth: 1.2 }).stroke();
}

function drawCloud(context, cloud, colour) {
  context.beginPath();
  for (const particle of cloud) {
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
  return sensor.linear && !sensor.moving && behind ? 2 * heading + Math.PI - radians(link.bearing) : radians(link.bearing);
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
