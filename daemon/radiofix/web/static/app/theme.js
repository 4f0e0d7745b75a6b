// The style sheet's colours, for the canvases.

import { update } from "./state.js";

const COLOURS = ["paper", "outside", "floor", "blocked", "grid", "wall", "zone", "ink", "soft", "sensor", "accent", "warn", "bad"];
const darkness = matchMedia("(prefers-color-scheme: dark)");

function read() {
  const style = getComputedStyle(document.body);
  const value = (name) => style.getPropertyValue(`--${name}`).trim();
  return {
    ...Object.fromEntries(COLOURS.map((name) => [name, value(name)])),
    targets: value("targets").split(" "),
    bands: value("bands").split(" "),
    font: style.fontFamily,
    dark: darkness.matches,
  };
}

export let theme = read();

darkness.addEventListener("change", () => {
  theme = read();
  update();
});
