// Pulls a point to a corner, into line with corners, onto a wall, or else to round numbers.

import { roundUp } from "../../static/app/format.js";
import { state } from "../../static/app/state.js";
import { camera } from "../../static/canvas/camera.js";
import { isHere } from "../app/draft.js";
import { distance, edgesOf, nearest, nearestOnEdge, rounded } from "./geometry.js";

/** The corners that the last point was lined up with, as pairs of points to draw. */
export const guides = [];

/** How near the pointer has to be to a thing, in metres. */
export const reachOf = (event) => (event.pointerType === "touch" ? 18 : 9) / camera.scale;

export function onGrid(point) {
  const step = Math.max(roundUp(1.5 / camera.scale), 0.01);
  return rounded(point.map((value) => Math.round(value / step) * step));
}

/** `own` are further corners to snap to, and `except` is the id of the room that is being changed. Alt turns it off. */
export function snapped(point, event, own = [], except = null) {
  guides.length = 0;
  if (event.altKey) return rounded(point);
  const rooms = state.draft.rooms.filter(({ id }) => id !== except);
  const walls = rooms.filter(isHere).flatMap(({ polygon }) => edgesOf(polygon));
  const reach = reachOf(event);
  // Those of other floors count too, since walls mostly stand on walls.
  const corners = [...own, ...rooms.flatMap(({ polygon }) => polygon)];
  const corner = nearest(corners, (each) => distance(each, point), reach);
  if (corner) return corner;
  const lined = [0, 1].map((axis) => nearest(corners, (each) => Math.abs(each[axis] - point[axis]), 0.7 * reach));
  const onWall = nearest(
    walls.map((wall) => nearestOnEdge(wall, point)),
    (each) => distance(each, point),
    reach,
  );
  if (onWall && !lined.some(Boolean)) return rounded(onWall);
  const result = onGrid(point).map((value, axis) => lined[axis]?.[axis] ?? value);
  guides.push(...lined.filter(Boolean).map((each) => [each, result]));
  return result;
}
