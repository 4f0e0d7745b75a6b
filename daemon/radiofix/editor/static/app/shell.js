// The header, the tabs and the alert.

import { $, setText } from "../../static/app/dom.js";
import { joined, visible } from "../../static/app/format.js";
import { state, subscribe, update } from "../../static/app/state.js";
import { fit } from "../../static/canvas/camera.js";
import { send } from "./draft.js";

export const isTyping = (event) => event.target.matches("input:not([type=checkbox], [type=radio]), select");

function showHeader() {
  const { sheet, failure, waiting, live } = state;
  const doing = waiting ?? live?.busy;
  document.body.dataset.link = failure ? "stale" : sheet?.unsaved ? "unsaved" : "live";
  setText(
    $("#status"),
    failure ?? joined(visible(sheet?.file ?? ""), doing ? `${doing}…` : sheet?.unsaved && "not saved"),
  );
  $("#undo").disabled = !sheet?.undo;
  $("#redo").disabled = !sheet?.redo;
  $("#alert").hidden = !state.alert;
  setText($("#alert"), (state.alert ?? "").split("\n").map(visible).join("\n"));
}

function showTabs() {
  const { rooms, sensors, tags } = state.draft;
  const counts = { rooms, sensors, tags, walk: state.live.stops };
  for (const tab of document.querySelectorAll("nav button")) {
    const { step } = tab.dataset;
    tab.setAttribute("aria-selected", step === state.step);
    $(`#${step}`).hidden = step !== state.step;
    if (counts[step]) setText(tab.firstElementChild, String(counts[step].length || ""));
  }
}

function travel(action) {
  update({ tool: null, alert: null });
  send(action);
}

function onKey(event) {
  if (!(event.ctrlKey || event.metaKey) || isTyping(event) || $("dialog").open || state.dragging) return;
  const action = { z: event.shiftKey ? "redo" : "undo", y: "redo" }[event.key.toLowerCase()];
  if (!action) return;
  event.preventDefault();
  travel(action);
}

export function startShell() {
  for (const button of document.querySelectorAll("[data-step]")) {
    const { step } = button.dataset;
    button.onclick = () => {
      update({ step, tool: null, chosen: null, alert: null, showCoverage: step === "sensors" });
      fit();
    };
  }
  $("#undo").onclick = () => travel("undo");
  $("#redo").onclick = () => travel("redo");
  $("#alert").onclick = () => update({ alert: null });
  document.addEventListener("keydown", onKey);
  subscribe(() => {
    showHeader();
    if (state.draft && state.live) showTabs();
  });
}
