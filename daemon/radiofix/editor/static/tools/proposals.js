// Proposed places for sensors, until the user accepts or dismisses them.

import { length, plural, visible } from "../../static/app/format.js";
import { state, update } from "../../static/app/state.js";
import { theme } from "../../static/app/theme.js";
import { camera } from "../../static/canvas/camera.js";
import { RANK, shortened } from "../../static/canvas/labels.js";
import { edit, isHere } from "../app/draft.js";
import { distance, nearest } from "./geometry.js";
import { drawHandle } from "./marks.js";
import { putSensor } from "./sensors.js";
import { reachOf } from "./snapping.js";

function drawProposal(context, labels, proposal) {
  const { name, spot, radius = 0 } = proposal;
  const [x, y] = camera.toScreen(...spot);
  context.beginPath();
  context.arc(x, y, Math.max(radius * camera.scale, 14), 0, 2 * Math.PI);
  Object.assign(context, { fillStyle: theme.accent, globalAlpha: 0.1 }).fill();
  context.setLineDash([3, 4]);
  Object.assign(context, { strokeStyle: theme.accent, lineWidth: 1.3, globalAlpha: 1 }).stroke();
  context.setLineDash([]);
  drawHandle(context, spot, 5, theme.floor, theme.accent);
  const text = shortened(visible(name)) + (radius ? ` ± ${length(radius)}` : "");
  labels.add(proposal, text, x, y, {
    rank: RANK.selected,
    colour: theme.accent,
    font: "600 12px",
    gap: radius ? 9 : 18,
  });
}

export function offering({ proposals, remarks }) {
  function accept(some) {
    proposals = proposals.filter((each) => !some.includes(each));
    edit((draft) => some.forEach(({ name, radius, ...values }) => putSensor(draft, name, values)));
    if (!proposals.length) update({ tool: null });
  }
  return {
    remarks,
    roams: true,
    leave: "Dismiss",
    prompt: () =>
      proposals.length > 1
        ? `${plural(proposals.length, "proposal")}. Tap one to take it.`
        : "This is the proposed place.",
    confirm: () => ({ label: proposals.length > 1 ? "Take all" : "Take it", run: () => accept(proposals) }),
    tap(place, event) {
      const tapped = nearest(proposals.filter(isHere), ({ spot }) => distance(spot, place), 2 * reachOf(event));
      if (tapped) accept([tapped]);
    },
    draw(context, labels) {
      for (const proposal of proposals.filter(isHere)) drawProposal(context, labels, proposal);
    },
  };
}
