// Keeps a long list short: a search box, and a limit on the rows.

import { setText } from "../app/dom.js";
import { count } from "../app/format.js";

const ROWS = 60;
const SHORT = 10; // items that need no search box

export function filtered(items, { input, note, words, order }) {
  const wanted = input.value.trim().toLowerCase();
  const found = wanted ? items.filter((item) => words(item).join("\n").toLowerCase().includes(wanted)) : items;
  input.hidden = items.length <= SHORT && !wanted;
  if (found.length > ROWS) setText(note, `And ${count(found.length - ROWS)} more. Search to find them.`);
  else setText(note, wanted && !found.length ? "Nothing matches." : "");
  return found.sort(order).slice(0, ROWS);
}
