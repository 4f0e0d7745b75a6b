// What the tools draw: outlines, handles and measures.

import { fixed } from "../../static/app/format.js";
import { theme } from "../../static/app/theme.js";
import { camera } from "../../static/canvas/camera.js";
import { distance, middle } from "./geometry.js";

export const metres = (value) => `${fixed(value, value < 100 ? 2 : 0)} m`;

/** With `fill`, which is an opacity, it is closed. */
export function drawPath(context, points, { colour = theme.accent, width = 2, dash = [], fill = null } = {}) {
  context.beginPath();
  for (const point of points) context.lineTo(...camera.toScreen(...point));
  if (fill !== null) {
    context.closePath();
    Object.assign(context, { fillStyle: colour, globalAlpha: fill }).fill();
  }
  context.setLineDash(dash);
  if (width) Object.assign(context, { strokeStyle: colour, lineWidth: width, globalAlpha: 1 }).stroke();
  context.setLineDash([]);
  context.globalAlpha = 1;
}

export function drawHandle(context, point, radius = 5.5, colour = theme.accent, inside = theme.floor) {
  context.beginPath();
  context.arc(...camera.toScreen(...point), radius, 0, 2 * Math.PI);
  Object.assign(context, { fillStyle: inside, strokeStyle: colour, lineWidth: radius > 4 ? 2 : 1.3, globalAlpha: 1 });
  context.fill();
  context.stroke();
}

/** Text on a pill, moved from its point by some pixels. */
export function drawBadge(context, point, text, colour = theme.accent, [dx, dy] = [0, 0]) {
  const [x, y] = camera.toScreen(...point);
  Object.assign(context, {
    font: `600 11px ${theme.font}`,
    textAlign: "center",
    textBaseline: "middle",
    globalAlpha: 1,
  });
  const width = Math.max(context.measureText(text).width + 12, 18);
  context.beginPath();
  context.roundRect(x + dx - width / 2, y + dy - 9, width, 18, 9);
  Object.assign(context, { fillStyle: colour }).fill();
  Object.assign(context, { fillStyle: theme.paper }).fillText(text, x + dx, y + dy + 0.5);
}

/** Each edge's length, beside it, where there is room. */
export function drawLengths(context, edges) {
  for (const [a, b] of edges) {
    const length = distance(a, b);
    const aside = [((b[1] - a[1]) / length) * 34, ((b[0] - a[0]) / length) * 18];
    if (length * camera.scale > 70) drawBadge(context, middle(a, b), metres(length), theme.accent, aside);
  }
}
