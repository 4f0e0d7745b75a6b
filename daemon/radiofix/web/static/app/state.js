// Everything that the page shows. The feed and the user change it; the canvases and the panel read it.

export const state = {
  site: null,
  /** Index into `site.floors`. */
  level: 0,
  /** For each floor: its plan and mask, and why the plan is missing. */
  pictures: [],
  /** The newest answer of map/frame, and when it came by `performance.now()`. */
  frame: null,
  frameAt: 0,
  /** Why the last request for a frame failed. */
  failure: null,
  /** The newest answer of api/sensors. */
  report: null,
  /** By id. */
  tracks: new Map(),
  /** The target being explained: its track, its newest detail, and a history of its filter. */
  selection: null,
  /** The name of the sensor that the user is pointing at in a table. */
  focus: null,
  /** A spot that the user has clicked. */
  pin: null,
  showCoverage: false,
  /** For each floor. */
  coverage: null,
  tab: "targets",
};

const listeners = [];

export function subscribe(listener) {
  listeners.push(listener);
}

export function update(changes = {}) {
  Object.assign(state, changes);
  for (const listener of listeners) listener(changes);
}

export function select(track) {
  if (!track) update({ selection: null, focus: null });
  else if (track === state.selection?.track) update({ tab: "targets" });
  else {
    const { level } = track;
    update({ selection: { track, level, detail: null, history: [] }, level, tab: "targets", pin: null });
  }
}

/** Seconds since a time on the daemon's clock, which need not agree with the browser's. */
export const age = (time) => state.frame.time - time + (performance.now() - state.frameAt) / 1000;

export const levelOf = (floor) => Math.max(state.site.floors.findIndex(({ name }) => name === floor), 0);
