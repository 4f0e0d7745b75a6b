// Writes names beside their marks. Where two would collide, the more important one stays.

import { theme } from "../app/theme.js";
import { camera } from "./camera.js";

const CELL = 6; // pixels
const LONGEST = 28; // characters
const HEIGHT = 14;
const widths = new Map();

export const RANK = { selected: 0, target: 1, sensor: 2 };

export function shortened(text) {
  const characters = [...text];
  return characters.length > LONGEST ? `${characters.slice(0, LONGEST - 1).join("")}…` : text;
}

export class Labels {
  #wanted = [];
  #columns = Math.ceil(camera.width / CELL) + 1;
  #taken = new Uint8Array(this.#columns * (Math.ceil(camera.height / CELL) + 1));

  constructor(context) {
    this.context = context;
  }

  /** `gap` is the room that the mark itself needs. A label keeps out of the way of `heading`, in radians. */
  add(text, x, y, { rank, colour, font, gap, heading = null }) {
    if (camera.sees(x, y)) this.#wanted.push({ text, x, y, rank, colour, font, gap, heading });
  }

  /** Keep labels off a mark. */
  avoid(x, y, radius) {
    this.#cells(x - radius, y - radius, 2 * radius, 2 * radius, (cell) => (this.#taken[cell] = 1));
  }

  draw() {
    const { context } = this;
    Object.assign(context, { globalAlpha: 1, textAlign: "left", textBaseline: "middle", lineWidth: 3 });
    context.strokeStyle = `${theme.floor}d0`;
    let font = null;
    for (const label of this.#wanted.sort((a, b) => a.rank - b.rank)) {
      if (label.font !== font) context.font = `${(font = label.font)} ${theme.font}`;
      const place = this.#place(label, this.#width(label));
      if (!place) continue;
      context.fillStyle = label.colour;
      context.strokeText(label.text, place[0], place[1] + HEIGHT / 2);
      context.fillText(label.text, place[0], place[1] + HEIGHT / 2);
    }
  }

  #width({ text, font }) {
    if (widths.size > 5000) widths.clear();
    if (!widths.has(font + text)) widths.set(font + text, this.context.measureText(text).width);
    return widths.get(font + text);
  }

  #place({ x, y, gap, heading, rank }, width) {
    const centred = Math.max(Math.min(x - width / 2, camera.width - width - 2), 2);
    const places = [
      [x + gap, y - HEIGHT / 2],
      [centred, y - gap - HEIGHT],
      [x - gap - width, y - HEIGHT / 2],
      [centred, y + gap],
    ].filter(
      ([left, top], quarter) =>
        camera.sees(left, top) &&
        camera.sees(left + width, top + HEIGHT) &&
        (heading === null || Math.cos(heading - (quarter * Math.PI) / 2) < 0.5),
    );
    const isFree = (place) => {
      let free = true;
      this.#cells(...place, width, HEIGHT, (cell) => (free &&= !this.#taken[cell]));
      return free;
    };
    const place = places.find(isFree) ?? (rank === RANK.selected ? places[0] : null);
    if (place) this.#cells(place[0] - 2, place[1], width + 4, HEIGHT, (cell) => (this.#taken[cell] = 1));
    return place;
  }

  #cells(left, top, width, height, visit) {
    const last = Math.min(Math.round((left + width) / CELL), this.#columns);
    for (let row = Math.max(Math.round(top / CELL), 0); row < Math.round((top + height) / CELL); row++) {
      for (let column = Math.max(Math.round(left / CELL), 0); column < last; column++) {
        visit(row * this.#columns + column);
      }
    }
  }
}
