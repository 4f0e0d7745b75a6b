// The selected target: its estimate, its filter over time, and what each sensor says.

import { $, element, setRows, setText, setTexts } from "../app/dom.js";
import { ago, count, fixed, joined, length, percent, signed, visible } from "../app/format.js";
import { age, select, state, update } from "../app/state.js";
import { theme } from "../app/theme.js";
import { showCharts } from "./charts.js";
import { coordinates } from "./targets.js";

const FAR_DECIBELS = 10;
const FAR_DEGREES = 20;

function facts({ id, estimate }, detail) {
  const truth = state.frame.truth.find(({ target }) => target === id);
  const zoned = estimate.zone_probability != null;
  return [
    ["Position", coordinates(estimate)],
    ["95% within", length(estimate.radius_95)],
    ["True error", truth && length(Math.hypot(truth.x - estimate.x, truth.y - estimate.y))],
    [`Zone, ${percent(estimate.zone_probability)} sure`, zoned && visible(estimate.zone ?? "none")],
    ["Floor", estimate.floor && visible(estimate.floor)],
    ["Speed", `${fixed(Math.hypot(estimate.vx, estimate.vy), 1)} m/s`],
    ["Power at 1 m", detail?.power != null && `${fixed(detail.power, 0)} dBm`],
    ["Likely real", estimate.existence != null && percent(estimate.existence)],
    ["Particles", !detail && count(estimate.particles)],
    ["Latitude", estimate.latitude != null && fixed(estimate.latitude, 6)],
    ["Longitude", estimate.longitude != null && fixed(estimate.longitude, 6)],
  ].filter(([, value]) => value);
}

function createLink({ sensor }) {
  const [focus, blur] = [() => update({ focus: sensor }), () => update({ focus: null })];
  const handlers = { tabIndex: 0, onmouseenter: focus, onfocus: focus, onmouseleave: blur, onblur: blur };
  return element("tr", handlers, ...Array.from({ length: 5 }, () => element("td")));
}

function fillLink(row, link) {
  setTexts(row.cells, [
    visible(link.sensor),
    link.rssi == null ? "" : `${fixed(link.rssi, 0)} dBm`,
    link.distance == null ? "" : link.distance < 9.95 ? `${fixed(link.distance, 1)} m` : length(link.distance),
    signed(link.rssi_residual, 1, " dB"),
    signed(link.bearing_residual, 0, "°"),
  ]);
  row.cells[3].classList.toggle("far", Math.abs(link.rssi_residual) > FAR_DECIBELS);
  row.cells[4].classList.toggle("far", Math.abs(link.bearing_residual) > FAR_DEGREES);
}

export function showDetail() {
  $("#detail").hidden = !state.selection;
  if (!state.selection) return;
  const { track, detail, history } = state.selection;
  const heard = `${state.tracks.has(track.id) ? "heard" : "away, last heard"} ${ago(age(track.estimate.time))}`;
  $("#detail").style.setProperty("--colour", theme.targets[track.colour]);
  setText($("#detail h2"), track.name);
  setText($("#detail .heading p"), joined(track.estimate.name && visible(track.id), heard));
  setRows($("#facts"), facts(track, detail), {
    key: ([name]) => name.split(",")[0],
    create: () => element("div", {}, element("dt"), element("dd", { className: "clip" })),
    update: (fact, texts) => setTexts(fact.children, texts),
  });
  $("#charts").hidden = !detail;
  $("#evidence").hidden = !detail?.links.length;
  $("#dashes").hidden = state.site.floors.length < 2;
  if (!detail) return;
  showCharts(history);
  setRows($("#links"), detail.links, { key: ({ sensor }) => sensor, create: createLink, update: fillLink });
}

export function startDetail() {
  $("#deselect").onclick = () => select(null);
}
