// Calibrating from the walk, and what came of it.

import { $, element, setLines, setRows, setText, setTexts } from "../../static/app/dom.js";
import { length, percent, visible } from "../../static/app/format.js";
import { state } from "../../static/app/state.js";
import { settled, whileOpen } from "../app/draft.js";
import { ask, complain } from "../app/server.js";
import { counting } from "../tools/walk.js";

function showScore(selector, before, after, format, isBetter) {
  $(selector).hidden = before === null || after === null;
  if ($(selector).hidden) return;
  setTexts([...$(selector).children].slice(1), [before, after].map(format));
  $(selector).classList.toggle("better", isBetter && format(before) !== format(after));
}

function mixupRow({ confusion: { room, taken_for: other, share }, remedy }) {
  const fault = `${room} is ${other === null ? "missed" : `taken for ${other}`} ${percent(share)} of the time`;
  return element("li", {}, element("b", {}, visible(fault)), visible(remedy));
}

function show() {
  const { report, recording, busy, stops } = state.live;
  $("#calibrating").hidden = !stops.length || Boolean(counting());
  $("#calibrate").disabled = Boolean(busy);
  setText($("#calibrate"), busy === "calibrating" ? "Calibrating…" : "Calibrate");
  setText($("#recording"), recording ? visible(`The walk is kept as ${recording}.`) : "");
  const appears = $("#report").hidden;
  $("#report").hidden = !report || Boolean(counting() || busy);
  if ($("#report").hidden) return;
  if (appears) $("#walk").scrollTop = 0;
  const { before, after } = report;
  showScore("#score-rooms", before.right_room, after.right_room, percent, after.right_room > before.right_room);
  showScore("#score-error", before.error, after.error, length, after.error < before.error);
  setText($("#verdict"), report.verdict);
  setRows($("#mixups"), report.mixups, { key: JSON.stringify, create: mixupRow });
  setLines($("#advice"), report.advice.map(visible));
}

export function startReport() {
  $("#calibrate").onclick = () =>
    settled()
      .then(() => ask("calibrate"))
      .catch(complain);
  whileOpen("walk", show);
}
