// Behind the fold: the selected target's filter, and how far each sensor is from what it expects.

import { $, setRows, setText, setTexts } from "../app/dom.js";
import { fixed, residuals, visible } from "../app/format.js";
import { newestLinks, state } from "../app/state.js";
import { showCharts } from "./charts.js";
import { sensorRow } from "./links.js";

const FAR_DECIBELS = 10;
const FAR_DEGREES = 20;
const FAR_METRES = 1;

function fill(row, link) {
  setTexts(row.cells, [visible(link.sensor), ...residuals(link, 1)]);
  row.cells[1].classList.toggle("far", Math.abs(link.rssi_residual) > FAR_DECIBELS);
  row.cells[2].classList.toggle("far", Math.abs(link.bearing_residual) > FAR_DEGREES);
  row.cells[3].classList.toggle("far", Math.abs(link.range_residual) > FAR_METRES);
}

export function showInternals() {
  const { detail, history } = state.selection;
  $("#internals").hidden = !detail;
  if (!detail || !state.internals) return;
  showCharts(history);
  setText($("#power"), detail.power == null ? "" : `Its power at 1 m is taken to be ${fixed(detail.power, 0)} dBm.`);
  $("#evidence").hidden = !detail.links.length;
  $("#dashes").hidden = state.site.floors.length < 2;
  const links = [...newestLinks(detail.links).values()];
  setRows($("#residuals"), links, { key: ({ sensor }) => sensor, create: (link) => sensorRow(link, 4), update: fill });
}
