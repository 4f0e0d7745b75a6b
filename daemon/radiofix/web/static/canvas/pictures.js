// Loads each floor's plan and mask when it is first shown, and colours them for the theme.

import { state, subscribe, update } from "../app/state.js";
import { theme } from "../app/theme.js";

const VECTOR_SIZE = 3000; // pixels along the longer side of an SVG plan
const RETRY = 10000;

export function blankContext(width, height) {
  return Object.assign(document.createElement("canvas"), { width, height }).getContext("2d");
}

export async function loadPicture(path) {
  const response = await fetch(path);
  if (response.status === 404) throw new RangeError(await response.text());
  const vector = response.headers.get("Content-Type") === "image/svg+xml";
  return vector ? rasterised(path) : createImageBitmap(await response.blob());
}

/** As an image, an SVG drawing runs no script and loads nothing. */
export async function rasterised(src) {
  const image = Object.assign(new Image(), { src });
  await image.decode().catch(() => Promise.reject(new RangeError("cannot read the plan as SVG")));
  const scale = VECTOR_SIZE / Math.max(image.width, image.height);
  const context = blankContext(image.width * scale, image.height * scale);
  context.drawImage(image, 0, 0, context.canvas.width, context.canvas.height);
  return context.canvas;
}

function onPaper(image, width = image.width, height = image.height) {
  const context = blankContext(width, height);
  context.fillStyle = "#fff";
  context.fillRect(0, 0, width, height);
  context.drawImage(image, 0, 0, width, height);
  return context;
}

/** A drawing is mostly paper; an aerial photograph is not. */
function isDrawing(image) {
  const { data } = onPaper(image, 32, 32).getImageData(0, 0, 32, 32);
  return data.reduce((sum, value, index) => sum + (index % 4 < 3 ? value : 0), 0) / (32 * 32 * 3) > 180;
}

/** In the dark, a drawing becomes light lines on the floor's colour, and keeps its hues. */
function themedPlan(image) {
  const context = onPaper(image);
  if (theme.dark && isDrawing(image)) {
    const whole = [0, 0, image.width, image.height];
    Object.assign(context, { globalCompositeOperation: "difference", fillStyle: "#fff" }).fillRect(...whole);
    Object.assign(context, { globalCompositeOperation: "hue" }).drawImage(image, ...whole);
    Object.assign(context, { globalCompositeOperation: "screen", fillStyle: theme.floor }).fillRect(...whole);
  }
  return context.canvas;
}

function themedMask(image) {
  const context = blankContext(image.width, image.height);
  context.drawImage(image, 0, 0);
  Object.assign(context, { globalCompositeOperation: "source-in", fillStyle: theme.blocked });
  context.fillRect(0, 0, image.width, image.height);
  return context.canvas;
}

/** A floor's plan and mask, either of which may be missing. */
export function themedPictures(level) {
  const loaded = state.pictures[level] ?? {};
  if (loaded.theme !== theme) {
    loaded.theme = theme;
    loaded.themed = { plan: loaded.plan && themedPlan(loaded.plan), mask: loaded.mask && themedMask(loaded.mask) };
  }
  return loaded.themed;
}

async function loadFloor() {
  const { site, level, pictures } = state;
  if (!site || pictures[level]) return;
  pictures[level] = {};
  const loaded = {};
  for (const kind of [site.masked && "mask", site.floors[level].plan && "plan"].filter(Boolean)) {
    try {
      loaded[kind] = await loadPicture(`map/${kind}/${level}?revision=${site.revision}`);
    } catch (error) {
      if (error instanceof RangeError) loaded.problem = error.message;
      else setTimeout(() => (pictures[level] = null), RETRY); // the connection failed, not the picture
    }
  }
  pictures[level] = loaded;
  update();
}

export function startPictures() {
  subscribe(loadFloor);
}
