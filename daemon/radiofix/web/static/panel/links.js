// The sensors that hear the selected target.

import { $, element, setRows, setTexts } from "../app/dom.js";
import { ago, fixed, length, visible } from "../app/format.js";
import { age, newestLinks, state, update } from "../app/state.js";

/** Pointing at it picks out the sensor on the map. */
export function sensorRow({ sensor }, cells) {
  const [focus, blur] = [() => update({ focus: sensor }), () => update({ focus: null })];
  const handlers = { tabIndex: 0, onmouseenter: focus, onfocus: focus, onmouseleave: blur, onblur: blur };
  return element("tr", handlers, ...Array.from({ length: cells }, () => element("td")));
}

function rangeText({ range, distance }) {
  if (range != null) return range < 99.995 ? `${fixed(range, 2)} m` : `${fixed(range, 0)} m`;
  return distance == null ? "" : distance < 9.95 ? `${fixed(distance, 1)} m` : length(distance);
}

function fill(row, link) {
  setTexts(row.cells, [
    visible(link.sensor),
    link.rssi == null ? "" : `${fixed(link.rssi, 0)} dBm`,
    rangeText(link),
    link.bearing == null ? "" : `${fixed(link.bearing, 0)}°`,
    ago(age(link.time)),
  ]);
}

export function showLinks() {
  const links = [...newestLinks(state.selection.detail?.links).values()];
  $("#heard-by").hidden = !links.length;
  const [strengths, ranges, bearings] = ["rssi", "distance", "bearing"].map((kind) => links.some((link) => link[kind] != null));
  setTexts($("#heard-by thead tr").cells, ["Sensor", strengths ? "RSSI" : "", ranges ? "Range" : "", bearings ? "Bearing" : ""]);
  setRows($("#links"), links, { key: ({ sensor }) => sensor, create: (link) => sensorRow(link, 5), update: fill });
}
