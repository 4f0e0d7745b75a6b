// Putting a sensor on the plan, moving it and turning it.

import { visible } from "../../static/app/format.js";
import { state, update } from "../../static/app/state.js";
import { theme } from "../../static/app/theme.js";
import { camera } from "../../static/canvas/camera.js";
import { shortened } from "../../static/canvas/labels.js";
import { drawRing, radians } from "../../static/canvas/sensors.js";
import { byId, dragEdit, edit, floorOf, isHere, newId } from "../app/draft.js";
import { direction, distance, middle, minus, nearest, plus, turned } from "./geometry.js";
import { drawBadge, drawHandle, drawPath } from "./marks.js";
import { onGrid, reachOf } from "./snapping.js";

const ARM = 56; // pixels from a sensor to the handle that turns it
const USUAL_HEIGHT = 1.2;

const onShow = () => state.draft.sensors.filter((sensor) => sensor.spot && isHere(sensor));
const sensorAt = (place, event) => nearest(onShow(), ({ spot }) => distance(spot, place), 1.5 * reachOf(event));
const handleOf = ({ spot, heading }) => turned(plus(spot, [ARM / camera.scale, 0]), spot, radians(heading));
const degreesTo = (from, to, step) => (Math.round((direction(from, to) * 180) / Math.PI / step) * step + 360) % 360;

export const chosenSensor = () => onShow().find(({ id }) => id === state.chosen);
export const facingInwards = (spot) => degreesTo(spot, middle(...state.draft.bounds), 45);

/** Adds it to the draft, unless it is there without a place. Returns its id. */
export function putSensor(draft, name, values) {
  let sensor = draft.sensors.find((each) => each.name === name);
  if (!sensor)
    draft.sensors.push((sensor = { id: newId(), name, height: USUAL_HEIGHT, heading: null, view: 360, aliases: [] }));
  return Object.assign(sensor, values).id;
}

export function dropSensor(name, place) {
  const aims = state.live.sensors.some(({ id, bearings }) => id === name && bearings);
  const values = { spot: onGrid(place), floor: floorOf().id, ...(aims && { heading: facingInwards(place) }) };
  let chosen;
  edit((draft) => (chosen = putSensor(draft, name, values)));
  // With more to place, the list has to stay in view.
  const others = state.live.sensors.some(({ id, name: known }) => known === null && id !== name);
  update({ tool: null, chosen: others && !aims ? null : chosen });
}

export function removeSensor() {
  if (chosenSensor()) edit((draft) => (draft.sensors = draft.sensors.filter(({ id }) => id !== state.chosen)));
}

export const placing = (name) => ({
  name,
  roams: true,
  prompt: () => `Tap where ${shortened(visible(name))} is.`,
  tap: (place) => dropSensor(name, place),
});

export const arranging = {
  prompt() {
    if (chosenSensor()?.heading != null) return "Drag the round handle to where it reports azimuth 0.";
    return onShow().length
      ? "Drag a sensor, and the coverage follows. Tap one to edit it."
      : "There is no sensor on this floor yet.";
  },
  remove: removeSensor,
  tap: (place, event) => update({ chosen: sensorAt(place, event)?.id ?? null }),
  grab(place, event) {
    const chosen = chosenSensor();
    if (chosen?.heading != null && distance(handleOf(chosen), place) < 1.3 * reachOf(event)) {
      return dragEdit(
        (draft, to, { altKey }) =>
          (byId(draft.sensors, chosen.id).heading = degreesTo(chosen.spot, to, altKey ? 1 : 5)),
      );
    }
    const sensor = sensorAt(place, event);
    if (!sensor) return null;
    return dragEdit((draft, to) => (byId(draft.sensors, sensor.id).spot = onGrid(plus(sensor.spot, minus(to, place)))));
  },
  draw(context, labels) {
    const sensor = chosenSensor();
    if (!sensor) return;
    drawRing(context, camera.toScreen(...sensor.spot), 9.5, theme.accent);
    if (sensor.heading === null) return;
    const handle = handleOf(sensor);
    drawPath(context, [sensor.spot, handle], { width: 1.5, dash: [3, 4] });
    drawHandle(context, handle, 7);
    labels.avoid(...camera.toScreen(...handle), 8);
    if (state.dragging) drawBadge(context, handle, `${Math.round(sensor.heading)}°`, theme.accent, [0, -22]);
  },
};
