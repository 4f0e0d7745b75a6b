// The Cramér-Rao bound as bands of colour, with blind areas hatched.

import { state } from "../app/state.js";
import { theme } from "../app/theme.js";
import { camera, siteBox } from "./camera.js";
import { blankContext } from "./pictures.js";

const SMOOTHING = 6; // pixels for each cell of the grid
const layers = new WeakMap();
const ranges = new WeakMap();

/** The errors at the two ends of the colour scale. All floors share it, so that they can be compared. */
export function colourRange(floors) {
  if (!ranges.has(floors)) {
    const worst = Math.max(...floors.map(({ limit }) => limit));
    const seen = floors.flatMap(({ error }) => error.filter((value) => value != null && value <= worst));
    const best = Float64Array.from(seen).sort()[Math.floor(0.02 * seen.length)];
    ranges.set(floors, [Math.min(best || Infinity, worst / 2), worst]);
  }
  return ranges.get(floors);
}

/** Null outside the site, and where no target can be. */
export function errorAt({ error, columns }, x, y) {
  const { low, high } = state.site;
  const across = (x - low[0]) / (high[0] - low[0]);
  const down = (high[1] - y) / (high[1] - low[1]);
  if (across < 0 || across >= 1 || down < 0 || down >= 1) return null;
  return error[Math.floor((down * error.length) / columns) * columns + Math.floor(across * columns)];
}

/** The grid between its cells, so that the bands get smooth outlines. NaN where no target can be. */
function interpolator({ error, columns }) {
  const rows = error.length / columns;
  const logs = Float32Array.from(error, (value) => (value == null ? NaN : Math.log(value + 1e-4)));
  return (u, v) => {
    const [x, y] = [Math.min(Math.max(u - 0.5, 0), columns - 1), Math.min(Math.max(v - 0.5, 0), rows - 1)];
    const [left, top] = [Math.min(Math.floor(x), columns - 2), Math.min(Math.floor(y), rows - 2)];
    const cell = top * columns + left;
    const upper = logs[cell] + (x - left) * (logs[cell + 1] - logs[cell]);
    const lower = logs[cell + columns] + (x - left) * (logs[cell + columns + 1] - logs[cell + columns]);
    const value = upper + (y - top) * (lower - upper);
    return Math.exp(Number.isNaN(value) ? logs[Math.floor(v) * columns + Math.floor(u)] : value);
  };
}

function paintLayers(floor) {
  const [width, height] = [floor.columns, floor.error.length / floor.columns].map((cells) => cells * SMOOTHING);
  const [bands, blind] = [new ImageData(width, height), new ImageData(width, height)];
  const colours = theme.bands.map((hex) => [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16)).concat(255));
  const [best, worst] = colourRange(state.coverage);
  const inner = colours.slice(1).map((_, band) => best * (worst / best) ** ((band + 1) / colours.length));
  const errorNear = interpolator(floor);
  for (let y = 0, at = 0; y < height; y++) {
    for (let x = 0; x < width; x++, at += 4) {
      const error = errorNear((x + 0.5) / SMOOTHING, (y + 0.5) / SMOOTHING);
      let band = 0;
      while (error > inner[band]) band += 1;
      if (error > floor.limit) blind.data[at + 3] = 255;
      else if (error >= 0) bands.data.set(colours[band], at);
    }
  }
  const [colour, stencil] = [bands, blind].map((pixels) => {
    const context = blankContext(width, height);
    context.putImageData(pixels, 0, 0);
    return context.canvas;
  });
  return { theme, colour, stencil };
}

/** Call it on an empty canvas: the hatching is cut to shape by erasing. */
export function drawCoverage(context) {
  const floor = state.coverage[state.level];
  if (layers.get(floor)?.theme !== theme) layers.set(floor, paintLayers(floor));
  const { colour, stencil } = layers.get(floor);
  context.beginPath();
  for (let x = 0; x < camera.width + camera.height; x += 8) {
    context.moveTo(x, 0);
    context.lineTo(x - camera.height, camera.height);
  }
  Object.assign(context, { strokeStyle: theme.wall, lineWidth: 1 }).stroke();
  context.globalCompositeOperation = "destination-in";
  context.drawImage(stencil, ...siteBox());
  context.globalCompositeOperation = "source-over";
  context.drawImage(colour, ...siteBox());
}
