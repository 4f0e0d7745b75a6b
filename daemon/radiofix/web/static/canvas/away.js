// Targets that have gone: a broken ring where each was last seen.

import { howLongAgo, state } from "../app/state.js";
import { theme } from "../app/theme.js";
import { camera } from "./camera.js";
import { RANK, shortened } from "./labels.js";
import { drawRing } from "./sensors.js";
import { CROWD, FEW } from "./targets.js";

const TURN = 2 * Math.PI;

/** Those on this floor. Most ids without a name were passers-by, so only the last few of them are marked. */
export function awayOnShow() {
  const newestFirst = [...state.away.values()]
    .filter(({ level }) => level === state.level)
    .sort((a, b) => b.estimate.time - a.estimate.time);
  let strangers = 0;
  return newestFirst.filter((track) => track.estimate.name || track === state.selection?.track || ++strangers <= FEW);
}

export function drawAway(context, labels) {
  const marks = awayOnShow()
    .map((track) => ({ track, spot: camera.toScreen(track.estimate.x, track.estimate.y) }))
    .filter(({ spot }) => camera.sees(...spot));
  for (const { track, spot } of marks) {
    const selected = track === state.selection?.track;
    if (selected) drawDoubt(context, spot, track.ellipse);
    context.beginPath();
    context.arc(...spot, 5.5, 0, TURN);
    Object.assign(context, { globalAlpha: 1, fillStyle: theme.floor }).fill();
    context.setLineDash([1.2, 3.12]);
    Object.assign(context, { strokeStyle: theme.soft, lineWidth: 1.8 }).stroke();
    context.setLineDash([]);
    if (selected) drawRing(context, spot, 10.5, theme.soft);
    labels.avoid(...spot, 6);
    if (marks.length > CROWD && !selected) continue;
    labels.add(track, `${shortened(track.name)} · ${howLongAgo(track.estimate.time)}`, ...spot, {
      rank: selected ? RANK.selected : RANK.away,
      colour: selected ? theme.ink : theme.soft,
      font: selected ? "600 12px" : "500 12px",
      gap: selected ? 16 : 11,
    });
  }
}

function drawDoubt(context, spot, { long, short, angle }) {
  context.beginPath();
  context.ellipse(...spot, long * camera.scale, short * camera.scale, -angle, 0, TURN);
  Object.assign(context, { globalAlpha: 0.08, fillStyle: theme.soft }).fill();
  Object.assign(context, { globalAlpha: 0.5, strokeStyle: theme.soft, lineWidth: 1.2 }).stroke();
}
