// Small charts of the selected target's filter, since it was selected.

import { $, element, setRows, setTexts } from "../app/dom.js";
import { count, duration, fixed } from "../app/format.js";
import { state } from "../app/state.js";

const SVG = "http://www.w3.org/2000/svg";
const SHORTEST = 10; // seconds across a chart

function series(history) {
  const [first, last] = [history[0], history.at(-1)];
  const added = history.map(({ resamplings }) => Math.max(resamplings - first.resamplings, 0));
  const particles = history.map((step) => step.particles);
  return [
    { name: "Particles", text: count(last.particles), values: particles, top: 1.1 * Math.max(...particles) },
    { name: "E-MIM ratio", text: fixed(last.share, 2), values: history.map(({ share }) => share), top: 1 },
    {
      name: "Resamplings",
      text: `${added.at(-1)} in ${duration(last.time - first.time)}`,
      values: added,
      top: Math.max(added.at(-1), 5),
    },
  ];
}

function create() {
  const svg = document.createElementNS(SVG, "svg");
  svg.setAttribute("viewBox", "0 0 1 1");
  svg.setAttribute("preserveAspectRatio", "none");
  for (const kind of ["area", "line"]) svg.appendChild(document.createElementNS(SVG, "path")).classList.add(kind);
  return element("figure", {}, element("figcaption", {}, element("small"), element("span")), svg);
}

export function showCharts(steps) {
  // The last values hold until now, which shows for a target that is rarely heard.
  const history = [...steps, { ...steps.at(-1), time: Math.max(state.frame.time, steps.at(-1).time) }];
  const span = Math.max(history.at(-1).time - history[0].time, SHORTEST);
  const xs = history.map(({ time }) => (time - history[0].time) / span);
  setRows($("#charts"), series(history), {
    key: ({ name }) => name,
    create,
    update(figure, { name, text, values, top }) {
      const line = values.map((value, index) => `${xs[index]} ${1 - value / (top || 1)}`).join("L");
      setTexts(figure.firstChild.children, [name, text]);
      figure.querySelector(".line").setAttribute("d", `M${line}`);
      figure.querySelector(".area").setAttribute("d", `M0 1L${line}V1Z`);
    },
  });
}
