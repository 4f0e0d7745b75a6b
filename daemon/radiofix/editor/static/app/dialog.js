// The page's one dialog.

import { $, setLines, setText } from "../../static/app/dom.js";

/** `go` is the main button: its `label`, and what to `run`. */
export function showDialog({ title, text, warnings = [], body = [], go = null }) {
  setText($("#review-title"), title);
  setText($("#review-text"), text);
  setLines($("#review-warnings"), warnings);
  $("#review-body").replaceChildren(...body);
  setText($("#review-close"), go ? "Cancel" : "Close");
  Object.assign($("#review-go"), { hidden: !go, disabled: false, textContent: go?.label ?? "" }).onclick = () => {
    $("#review-go").disabled = true;
    go.run();
  };
  if (!$("dialog").open) $("dialog").showModal();
  $(go ? "#review-go" : "#review-close").focus();
}
