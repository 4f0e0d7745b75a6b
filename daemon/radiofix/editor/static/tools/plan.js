// The tools of the first step: the outline, and the plan's scale, place and tilt.

import { state, update } from "../../static/app/state.js";
import { theme } from "../../static/app/theme.js";
import { camera, fit, siteBox } from "../../static/canvas/camera.js";
import { themedPictures } from "../../static/canvas/pictures.js";
import { dragEdit, edit, floorOf } from "../app/draft.js";
import { shiftPlan, turnPlan } from "../app/plans.js";
import { boxAround, cornersOf, direction, distance, minus, nearest, plus, sizeOf, times } from "./geometry.js";
import { drawHandle, drawPath } from "./marks.js";
import { reachOf, snapped } from "./snapping.js";

const UNITS = { "": 1, m: 1, cm: 0.01, mm: 0.001, km: 1000, ft: 0.3048, "'": 0.3048, in: 0.0254, '"': 0.0254 };

function drawPicture(context, level, alpha) {
  const [{ plan }, bounds] = [themedPictures(level), state.site.floors[level].plan_bounds];
  if (!plan) return;
  context.globalAlpha = alpha;
  context.drawImage(plan, ...camera.toScreen(bounds[0][0], bounds[1][1]), ...times(sizeOf(bounds), camera.scale));
  context.globalAlpha = 1;
}

/** The map cuts a plan off at the outline. While drawing, the rest of the sheet matters too. */
export function drawMargin(context) {
  if (state.step !== "plan" && !(state.step === "rooms" && state.tool)) return;
  context.save();
  context.beginPath();
  context.rect(0, 0, camera.width, camera.height);
  context.rect(...siteBox());
  context.clip("evenodd");
  drawPicture(context, state.level, 0.28);
  context.restore();
}

export const outlining = {
  prompt: () => "Tags stay inside the outline. Drag its corners to the building's.",
  draw(context) {
    drawPath(context, cornersOf(state.draft.bounds), { width: 1.5, fill: 0 });
    for (const corner of cornersOf(state.draft.bounds)) drawHandle(context, corner);
  },
  grab(place, event) {
    const corners = cornersOf(state.draft.bounds);
    const index = corners.indexOf(nearest(corners, (corner) => distance(corner, place), 1.5 * reachOf(event)));
    if (index < 0) return null;
    return dragEdit((draft, to, moving) => (draft.bounds = boxAround([snapped(to, moving), corners[(index + 2) % 4]])));
  },
};

/** Metres, from "4.2", "4,2 m", "420 cm" or 13' 9". */
function lengthOf(text) {
  const typed = text.toLowerCase().replace(/[’′]/g, "'").replace(/[”″]/g, '"');
  const part = /\s*(\d*[.,]?\d+)\s*([a-z]*|['"])(?![a-z'"])\s*/gy;
  const parts = [...typed.matchAll(part)];
  // "4,200 mm" and "13' 9" could each mean two things.
  const unclear = /[1-9]\d*,\d{3}(?!\d)/.test(typed) || (parts.length > 1 && parts.some(([, , unit]) => !unit));
  if (unclear || parts.map(([whole]) => whole).join("") !== typed) return NaN;
  return parts.reduce((sum, [, number, unit]) => sum + Number(number.replace(",", ".")) * UNITS[unit], 0);
}

/** A tool that takes two points, which can be dragged afterwards. */
function measuring(prompts, more) {
  const ends = [];
  let pointer = null;
  return {
    prompt: () => prompts[ends.length],
    ...more(ends),
    hover(place) {
      pointer = place;
      if (ends.length === 1) update();
    },
    tap(place, event) {
      if (ends.length < 2 && !ends.some((end) => distance(end, place) < reachOf(event))) ends.push(place);
      pointer = null;
      update();
    },
    grab(place, event) {
      const index = ends.indexOf(nearest(ends, (end) => distance(end, place), 1.5 * reachOf(event)));
      const move = (to) => {
        ends[index] = to;
        update();
      };
      return index < 0 ? null : { move, end() {}, cancel() {} };
    },
    draw(context) {
      drawPath(context, ends.length === 1 && pointer ? [...ends, pointer] : ends, { width: 2.5 });
      for (const end of ends) drawHandle(context, end);
    },
  };
}

function applyScale(ends, text) {
  const factor = lengthOf(text) / distance(...ends);
  if (!(factor > 0 && factor < Infinity)) return update({ alert: `Type the length as 4.2, 420 cm or 13' 9".` });
  update({ tool: null });
  edit((draft) => {
    const fixed = draft.floors.length > 1 ? ends[0] : floorOf(draft).plan.bounds[0];
    shiftPlan(draft, (point) => plus(fixed, times(minus(point, fixed), factor)));
  });
  fit();
  if (state.draft.floors.some((floor) => floor.plan && floor !== floorOf())) update({ tool: aligning() });
}

export const scaling = () =>
  measuring(
    ["To set the scale, tap one end of a length that you know.", "Now tap its other end.", "How long is it?"],
    (ends) => ({
      question: () => ends.length === 2,
      confirm: () => ends.length === 2 && { label: "Set", run: (text) => applyScale(ends, text) },
    }),
  );

function straighten(ends) {
  const angle = direction(...ends);
  turnPlan((Math.round(angle / (Math.PI / 2)) * Math.PI) / 2 - angle);
}

export const straightening = () =>
  measuring(
    ["Tap one end of a long, straight wall.", "Now tap its other end.", "The plan turns until this line is square."],
    (ends) => ({
      confirm: () => ends.length === 2 && { label: "Straighten", run: () => straighten(ends) },
    }),
  );

export function aligning() {
  const levels = state.draft.floors.map((_, level) => level).filter((level) => level !== state.level);
  const other = nearest(levels, (level) => Math.abs(level - state.level + 0.1), Infinity);
  return {
    cursor: "move",
    leave: "Done",
    prompt: () =>
      other === undefined
        ? "Drag the plan into place."
        : "Drag the plan until its walls lie on those of the other floor.",
    grab: (from) => dragEdit((draft, to) => shiftPlan(draft, (point) => plus(point, minus(to, from)))),
    draw(context) {
      if (!state.draft.floors[other]) return;
      drawPicture(context, other, 0.25);
      for (const { floor, polygon } of state.draft.rooms) {
        if (floor === state.draft.floors[other].id)
          drawPath(context, polygon, { colour: theme.warn, width: 1.5, dash: [5, 5], fill: 0 });
      }
    },
  };
}
