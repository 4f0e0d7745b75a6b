// Writes names beside their marks. Where two would collide, the more important one stays.

import { theme } from "../app/theme.js";
import { camera } from "./camera.js";

const CELL = 6; // pixels
const LONGEST = 28; // characters
const HEIGHT = 14;
const [FREE, IF_NEED_BE, TAKEN] = [0, 1, 2];
const widths = new Map();
// A label keeps its side for as long as it can, or it would flicker as its mark moves.
const sides = new WeakMap();

export const RANK = { selected: 0, target: 1, away: 2, sensor: 3 };

export function shortened(text) {
  const characters = [...text];
  return characters.length > LONGEST ? `${characters.slice(0, LONGEST - 1).join("")}…` : text;
}

export class Labels {
  #wanted = [];
  #columns = Math.ceil(camera.width / CELL) + 1;
  #grid = new Uint8Array(this.#columns * (Math.ceil(camera.height / CELL) + 1));

  /** `underneath` has the boxes of text that is better not covered. */
  constructor(context, underneath) {
    this.context = context;
    for (const box of underneath) this.#claim(box, IF_NEED_BE);
  }

  /** `style` has a rank, colour and font, the `gap` that the mark needs, and maybe a `heading` to keep clear. */
  add(owner, text, x, y, style) {
    if (camera.sees(x, y)) this.#wanted.push({ owner, text, x, y, ...style });
  }

  /** Keep labels off a mark. */
  avoid(x, y, radius) {
    this.#claim([x - radius, y - radius, 2 * radius, 2 * radius], TAKEN);
  }

  draw() {
    const { context } = this;
    Object.assign(context, { globalAlpha: 1, textAlign: "left", textBaseline: "middle", lineWidth: 3 });
    context.strokeStyle = `${theme.floor}b0`;
    let font = null;
    for (const label of this.#wanted.sort((a, b) => a.rank - b.rank)) {
      if (label.font !== font) context.font = `${(font = label.font)} ${theme.font}`;
      const box = this.#place(label, this.#width(label));
      if (!box) continue;
      context.fillStyle = label.colour;
      context.strokeText(label.text, box[0], box[1] + HEIGHT / 2);
      context.fillText(label.text, box[0], box[1] + HEIGHT / 2);
    }
  }

  #width({ text, font }) {
    if (widths.size > 5000) widths.clear();
    if (!widths.has(font + text)) widths.set(font + text, this.context.measureText(text).width);
    return widths.get(font + text);
  }

  #place({ owner, x, y, gap, heading, rank }, width) {
    const centred = Math.max(Math.min(x - width / 2, camera.width - width - 4), 4);
    const corners = [
      [x + gap, y - HEIGHT / 2],
      [centred, y - gap - HEIGHT],
      [x - gap - width, y - HEIGHT / 2],
      [centred, y + gap],
    ];
    let best = null;
    for (const side of new Set([sides.get(owner) ?? 0, 0, 2, 1, 3])) {
      const box = [...corners[side], width, HEIGHT];
      if (!camera.sees(box[0], box[1]) || !camera.sees(box[0] + width + 4, box[1] + HEIGHT)) continue;
      if (heading != null && Math.cos(heading - (side * Math.PI) / 2) > 0.5) continue;
      let cost = FREE;
      this.#cells(box, (cell) => (cost = Math.max(cost, this.#grid[cell])));
      if (!best || cost < best.cost) best = { side, box, cost };
      if (cost === FREE) break;
    }
    if (!best || (best.cost === TAKEN && rank !== RANK.selected)) return null;
    sides.set(owner, best.side);
    this.#claim([best.box[0] - 3, best.box[1], width + 6, HEIGHT], TAKEN);
    return best.box;
  }

  #claim(box, claim) {
    this.#cells(box, (cell) => (this.#grid[cell] = claim));
  }

  #cells([left, top, width, height], visit) {
    const right = Math.min(Math.round((left + width) / CELL), this.#columns);
    const bottom = Math.min(Math.round((top + height) / CELL), this.#grid.length / this.#columns);
    for (let row = Math.max(Math.round(top / CELL), 0); row < bottom; row++) {
      for (let column = Math.max(Math.round(left / CELL), 0); column < right; column++) {
        visit(row * this.#columns + column);
      }
    }
  }
}
