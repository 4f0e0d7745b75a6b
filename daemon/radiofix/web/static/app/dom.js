// Builds and updates elements. Text only ever goes in as text.

export const $ = (selector) => document.querySelector(selector);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** Leaves unchanged text alone, so that a selection in it survives. */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export function setTexts(nodes, texts) {
  texts.forEach((text, index) => setText(nodes[index], text));
}

const rowsOf = new WeakMap();

/**
 * Give `parent` one child for each item, in order, after any that it had of its own. A child stays
 * for as long as its key does, so an update takes away neither the focus nor a click in progress.
 */
export function setRows(parent, items, { key, create, update }) {
  const before = rowsOf.get(parent) ?? new Map();
  const rows = new Map(items.map((item) => [key(item), before.get(key(item)) ?? create(item)]));
  const own = parent.children.length - before.size;
  for (const [name, row] of before) if (!rows.has(name)) row.remove();
  items.forEach((item, index) => {
    const row = rows.get(key(item));
    update?.(row, item);
    if (parent.children[own + index] !== row) parent.insertBefore(row, parent.children[own + index] ?? null);
  });
  rowsOf.set(parent, rows);
}

export function setLines(list, lines) {
  setRows(list, [...new Set(lines)], { key: (line) => line, create: (line) => element("li", {}, line) });
}
