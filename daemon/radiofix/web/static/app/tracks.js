// What the page remembers of each target: its colour, its trail, and where its dot is on its way.

import { visible } from "./format.js";
import { levelOf, state } from "./state.js";
import { theme } from "./theme.js";

const TRAIL = 48; // estimates: seconds of a Bluetooth tag, and many minutes of a LoRa one
const stillness = matchMedia("(prefers-reduced-motion: reduce)");

/**
 * Take the estimates of one moment. Dots glide to them over `glide` milliseconds, unless time has `jumped`.
 * Of two for one target, the first counts.
 */
export function absorb(estimates, now, glide, jumped) {
  const [tracks, away] = [new Map(), new Map()];
  const uses = theme.targets.map(() => 0);
  for (const track of state.tracks.values()) uses[track.colour] += 1;
  for (const estimate of estimates) {
    const id = estimate.target;
    if (tracks.has(id)) continue;
    const selected = state.selection?.track.id === id ? state.selection.track : null;
    const track = state.tracks.get(id) ?? state.away.get(id) ?? selected ?? open(id, uses);
    if (jumped || !state.tracks.has(id) || estimate.state === "away") track.estimate = null;
    if (track.estimate?.time !== estimate.time) advance(track, estimate, now, stillness.matches ? 0 : glide);
    track.level = levelOf(estimate.floor);
    (estimate.state === "away" ? away : tracks).set(id, track);
  }
  return { tracks, away };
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
  if (estimate.trail) track.trail = estimate.trail.flat(); // the history brings its own
  const [fromX, fromY] = continues ? placeAt(track, now) : [estimate.x, estimate.y];
  const moves = fromX !== estimate.x || fromY !== estimate.y;
  Object.assign(track, { estimate, fromX, fromY, since: now, until: moves ? now + glide : now });
  track.name = visible(estimate.name ?? track.id);
  const radius = estimate.radius_95;
  track.ellipse = estimate.cov ? ellipse95(estimate.cov) : { long: radius, short: radius, angle: 0 };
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
