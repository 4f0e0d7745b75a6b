// Where the selected target has been, newest first. A click shows that moment on the map.

import { $, element, setRows, setTexts } from "../app/dom.js";
import { duration, moment, visible } from "../app/format.js";
import { state } from "../app/state.js";
import { zoneColour } from "../app/theme.js";
import { steer } from "../app/time.js";

const AT_FIRST = 6;
const MORE = 30;

export const placeName = ({ zone, floor }) => visible(zone ?? floor ?? (state.site.zones.length ? "In no zone" : "On site"));

/** The visit that the selected target's estimate belongs to. */
export function visitOnShow() {
  const { track, visits } = state.selection;
  const { time, zone = null, floor = null } = track.estimate;
  const visit = visits?.find(({ from }) => from <= time + 0.001);
  return visit?.zone === zone && visit.floor === floor ? visit : null;
}

function create({ from }) {
  const texts = [element("b", { className: "clip" }), element("span"), element("span")];
  const onclick = () => steer({ position: from, playing: false });
  return element("button", { className: "visit", onclick }, element("i"), ...texts);
}

export function showVisits() {
  const { selection } = state;
  $("#visits").hidden = !state.frame.history || !selection.visits?.length;
  if ($("#visits").hidden) return;
  const rows = AT_FIRST + MORE * selection.moreVisits;
  const current = state.past && state.tracks.has(selection.track.id) && visitOnShow();
  setRows($("#visit-rows"), selection.visits.slice(0, rows), {
    key: ({ from }) => from,
    create,
    update(row, visit) {
      row.firstChild.style.background = zoneColour(visit.zone);
      row.ariaCurrent = visit === current ? "time" : null;
      const texts = [placeName(visit), moment(visit.from, state.frame.time), duration(visit.to - visit.from)];
      setTexts([...row.children].slice(1), texts);
    },
  });
  $("#more-visits").hidden = selection.visits.length <= rows;
}
