// The draft, which the server keeps for all browsers. A change shows at once, and is taken back if it is refused.

import { state, subscribe, update } from "../../static/app/state.js";
import { ask, complain } from "./server.js";

// What the editor adds to the map's state.
Object.assign(state, {
  draft: null,
  /** The server's last word on the draft, and on the readings. */
  sheet: null,
  live: null,
  step: "plan",
  /** What the pointer does, in place of the step's own tool. */
  tool: null,
  /** The id of the room or sensor that is being edited. */
  chosen: null,
  dragging: false,
  /** What a slow request is doing. */
  waiting: null,
  alert: null,
});

let queue = Promise.resolve();
let pending = 0;
let refusals = 0;

/** Requests go one by one, since each edit names the revision that it replaces. Resolves to whether it worked. */
export function send(action, body = () => null) {
  const before = refusals;
  pending += 1;
  queue = queue.then(async () => {
    let sheet = state.sheet;
    try {
      if (before === refusals) sheet = await ask(action, body());
    } catch (error) {
      refusals += 1; // the edits behind this one rest on it
      complain(error);
      sheet = await ask("read").catch(() => sheet);
    }
    pending -= 1;
    // A read in mid-drag must not hide from the server that the drag began on an older draft.
    if (sheet && !(state.dragging && action === "read")) {
      update(pending || state.dragging ? { sheet } : { sheet, draft: sheet.draft });
    }
    return before === refusals;
  });
  return queue;
}

export const settled = () => queue;

export function catchUp(revision) {
  if (!pending && !state.dragging && !(revision <= state.sheet?.revision)) return send("read");
}

function changed(draft, change) {
  const copy = structuredClone(draft);
  change(copy);
  copy.floors.sort((a, b) => a.elevation - b.elevation);
  return copy;
}

function commit(draft) {
  update({ draft, alert: null, dragging: false });
  return send("edit", () => ({ revision: state.sheet.revision, draft }));
}

/** `change` alters a copy of the draft. */
export const edit = (change) => commit(changed(state.draft, change));

/** A drag that is one step of undo. Each move calls `change(draft, place, event)` on the draft of its start. */
export function dragEdit(change) {
  const start = state.draft;
  return {
    move: (place, event) => update({ dragging: true, draft: changed(start, (draft) => change(draft, place, event)) }),
    end: () => commit(state.draft),
    cancel: () => state.dragging && update({ dragging: false, draft: start }),
  };
}

/** Above the places in any file. */
export const newId = () => 2 ** 32 + crypto.getRandomValues(new Uint32Array(1))[0];

export const byId = (items, id) => items.find((item) => item.id === id);
export const floorOf = (draft = state.draft) => draft.floors[state.level];
export const isHere = ({ floor }) => floor === null || floor === floorOf().id;
export const levelOfId = (id) => state.draft.floors.findIndex((floor) => floor.id === id);

/** Select a room or a sensor, and go to its floor. */
export const choose = ({ id, floor }) =>
  update({ chosen: id, tool: null, level: floor === null ? state.level : levelOfId(floor) });

export function freeName(items, stem) {
  let number = 1;
  while (items.some(({ name }) => name === `${stem}${number}`)) number += 1;
  return `${stem}${number}`;
}

/** Calls `show` after each change, while this step is open. */
export function whileOpen(step, show) {
  subscribe(() => state.draft && state.live && state.step === step && show());
}
