// The table of sensors, and the count of what was dropped.

import { $, element, setRows, setText, setTexts } from "../app/dom.js";
import { ago, capital, count, rate, signed, visible } from "../app/format.js";
import { placeOf, state, update } from "../app/state.js";
import { reveal } from "../canvas/camera.js";
import { filtered } from "./filter.js";

const URGENCY = ["silent", "warning", "unheard", "ok"];

function showOnMap(name) {
  const sensor = state.site.sensors.find((each) => each.name === name);
  if (!sensor) return;
  update({ focus: name, level: sensor.level });
  const place = placeOf(sensor, state.report.sensors.find((report) => report.sensor === name));
  if (place) reveal(place);
}

function create({ sensor }) {
  const name = element("td", { title: visible(sensor) }, element("i", { className: "dot" }), visible(sensor));
  const figures = Array.from({ length: 4 }, () => element("td"));
  return element(
    "tbody",
    {},
    element("tr", { tabIndex: 0, onfocus: () => showOnMap(sensor) }, name, ...figures),
    element("tr", {}, element("td", { className: "warnings", colSpan: 5 })),
  );
}

function fill(body, report) {
  const [figures, warnings] = body.rows;
  const heard = report.last_heard != null;
  // As of the report, or a busy sensor would seem to fall silent between two of them.
  const silence = state.report.time - report.last_heard;
  body.dataset.state = report.state;
  setTexts([...figures.cells].slice(1), [
    heard ? ago(silence) : "never",
    heard ? rate(report.rate) : "",
    signed(report.gain, 1, " dB"),
    signed(report.range_residual, 2, " m"),
  ]);
  warnings.hidden = !report.warnings.length;
  setText(warnings.cells[0], report.warnings.map(visible).map(capital).join("\n"));
}

export const dropsByCount = () =>
  Object.entries(state.frame.drops)
    .filter(([, number]) => number > 0)
    .sort((a, b) => b[1] - a[1]);

export function showSensors() {
  const reports = filtered([...(state.report?.sensors ?? [])], {
    input: $("#sensor-filter"),
    note: $("#more-sensors"),
    words: ({ sensor, floor }) => [sensor, floor],
    order: (a, b) => URGENCY.indexOf(a.state) - URGENCY.indexOf(b.state),
  });
  $("#sensor-table").classList.toggle("ranging", reports.some((report) => report.range_residual != null));
  setRows($("#sensor-table"), reports, { key: ({ sensor }) => sensor, create, update: fill });
  $("#dropped").hidden = !dropsByCount().length;
  setRows($("#drops"), dropsByCount(), {
    key: ([reason]) => reason,
    create: () => element("tr", {}, element("td"), element("td")),
    update: (row, [reason, number]) => setTexts(row.cells, [reason, count(number)]),
  });
}
