// What the page remembers of each target: its colour, its trail, and where its dot is on its way.

import { visible } from "./format.js";
import { levelOf, state } from "./state.js";
import { theme } from "./theme.js";

const TRAIL = 48; // estimates: seconds of a Bluetooth tag, and many minutes of a LoRa one
const stillness = matchMedia("(prefers-reduced-motion: reduce)");

/** Take the estimates of a frame. Dots glide to them over `glide` milliseconds. */
export function absorb(estimates, now, glide) {
  const before = state.tracks;
  const tracks = new Map();
  const uses = theme.targets.map(() => 0);
  for (const track of before.values()) uses[track.colour] += 1;
  for (const estimate of estimates) {
    const track = before.get(estimate.target) ?? open(estimate.target, uses);
    if (track.estimate?.time !== estimate.time) advance(track, estimate, now, stillness.matches ? 0 : glide);
    track.level = levelOf(estimate.floor);
    tracks.set(track.id, track);
  }
  return tracks;
}

function open(id, uses) {
  const colour = uses.indexOf(Math.min(...uses));
  uses[colour] += 1;
  return { id, colour, estimate: null, trail: [] };
}

function advance(track, estimate, now, glide) {
  const continues = track.estimate && track.estimate.floor === estimate.floor;
  if (continues) track.trail.push(track.estimate.x, track.estimate.y);
  track.trail.splice(0, continues ? track.trail.length - 2 * TRAIL : Infinity);
  const [fromX, fromY] = continues ? placeAt(track, now) : [estimate.x, estimate.y];
  const moves = fromX !== estimate.x || fromY !== estimate.y;
  Object.assign(track, { estimate, fromX, fromY, since: now, until: moves ? now + glide : now });
  track.name = visible(estimate.name ?? track.id);
  track.ellipse = ellipse95(estimate.cov);
}

export function placeAt({ estimate, fromX, fromY, since, until }, now) {
  const left = now < until ? Math.min((until - now) / (until - since), 1) : 0;
  return [estimate.x + left * (fromX - estimate.x), estimate.y + left * (fromY - estimate.y)];
}

/** Half axes in metres, and the direction of the longer one. */
export function ellipse95([[xx, xy], [, yy]]) {
  const chiSquared = -2 * Math.log(0.05);
  const middle = (xx + yy) / 2;
  const half = Math.hypot((xx - yy) / 2, xy);
  return {
    long: Math.sqrt(chiSquared * (middle + half)),
    short: Math.sqrt(chiSquared * Math.max(middle - half, 0)),
    angle: Math.atan2(2 * xy, xx - yy) / 2,
  };
}
