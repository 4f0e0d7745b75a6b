// The sensors that hear the selected target.

import { $, element, setRows, setTexts } from "../app/dom.js";
import { ago, fixed, length, visible } from "../app/format.js";
import { age, state, update } from "../app/state.js";

/** Pointing at it picks out the sensor on the map. */
export function sensorRow({ sensor }, cells) {
  const [focus, blur] = [() => update({ focus: sensor }), () => update({ focus: null })];
  const handlers = { tabIndex: 0, onmouseenter: focus, onfocus: focus, onmouseleave: blur, onblur: blur };
  return element("tr", handlers, ...Array.from({ length: cells }, () => element("td")));
}

function fill(row, link) {
  setTexts(row.cells, [
    visible(link.sensor),
    link.rssi == null ? "" : `${fixed(link.rssi, 0)} dBm`,
    link.distance == null ? "" : link.distance < 9.95 ? `${fixed(link.distance, 1)} m` : length(link.distance),
    link.bearing == null ? "" : `${fixed(link.bearing, 0)}°`,
    ago(age(link.time)),
  ]);
}

export function showLinks() {
  const links = state.selection.detail?.links ?? [];
  $("#heard-by").hidden = !links.length;
  const [strengths, bearings] = ["rssi", "bearing"].map((kind) => links.some((link) => link[kind] != null));
  setTexts($("#heard-by thead tr").cells, ["Sensor", strengths ? "RSSI" : "", strengths ? "Range" : "", bearings ? "Bearing" : ""]);
  setRows($("#links"), links, { key: ({ sensor }) => sensor, create: (link) => sensorRow(link, 5), update: fill });
}
