// Asks the daemon for what is on show. The next request waits for the last answer, so a slow browser
// only asks less often, and a hidden one not at all.

import { absorb } from "./tracks.js";
import { state, subscribe, update } from "./state.js";

const PATIENCE = 8000; // milliseconds for one request
const RETRY = 1000;
const HISTORY = 120; // steps of the selected target

async function get(path) {
  const response = await fetch(path, { signal: AbortSignal.timeout(PATIENCE) });
  if (!response.ok) throw Object.assign(new Error(`${path}: ${response.status}`), { status: response.status });
  return response.json();
}

/** Repeat `task`, with pauses of `pause()` milliseconds. Returns a function that cuts a pause short. */
function repeat(task, pause, onFailure) {
  let wake = () => {};
  let woken = false;
  const hurry = () => {
    woken = true;
    wake();
  };
  document.addEventListener("visibilitychange", hurry);
  (async () => {
    for (;;) {
      let wait = pause();
      woken = false;
      try {
        if (!document.hidden) await task();
      } catch (error) {
        onFailure?.(error);
        wait = RETRY;
      }
      if (!woken) await new Promise((resolve) => setTimeout((wake = resolve), wait));
    }
  })();
  return hurry;
}

/** Half a millisecond for each target, so that a crowd costs the daemon no more than a few do. */
export const framePause = () => Math.min(Math.max(state.tracks.size / 2, 250), 2000);

async function fetchFrame() {
  const frame = await get("map/frame");
  if (frame.revision !== state.site?.revision) await fetchSite();
  const frameAt = performance.now();
  const tracks = absorb(frame.targets, frameAt, framePause());
  const changes = { frame, frameAt, tracks, failure: null };
  if (state.selection) {
    const { track } = state.selection;
    const current = tracks.get(track.id);
    // Follow it upstairs, but let the user look at another floor meanwhile.
    if (current && state.selection.level !== current.level) changes.level = current.level;
    Object.assign(state.selection, current ? { track: current, level: current.level } : { detail: null });
  }
  update(changes);
}

async function fetchSite() {
  const site = await get("map/site");
  if (state.site && site.release !== state.site.release) location.reload();
  const level = Math.min(state.level, site.floors.length - 1);
  update({ site, level, coverage: null, pictures: site.floors.map(() => null) });
}

async function fetchDetail() {
  const { selection } = state;
  if (!selection || !state.tracks.has(selection.track.id)) return;
  const { time } = selection.track.estimate;
  if (selection.detail && selection.history.at(-1)?.time === time) return;
  const detail = await get(`map/detail?target=${encodeURIComponent(selection.track.id)}`);
  selection.detail = detail;
  if (detail) {
    const { particles, effective_share: share, resamplings } = detail;
    selection.history = [...selection.history.slice(1 - HISTORY), { time, particles, share, resamplings }];
  }
  update();
}

async function fetchCoverage() {
  if (!state.showCoverage || !state.site) return;
  const coverage = await get("map/coverage");
  const same = state.coverage?.every(({ median }, level) => median === coverage[level]?.median);
  if (!same) update({ coverage });
}

export function startFeed() {
  repeat(fetchFrame, framePause, (failure) => update({ failure }));
  const sensors = repeat(async () => update({ report: await get("api/sensors") }), () => 1500);
  const detail = repeat(fetchDetail, () => 250);
  const coverage = repeat(fetchCoverage, () => 30000);
  subscribe((changes) => {
    if (changes.site) sensors();
    if (changes.selection) detail();
    if (changes.site || changes.showCoverage) coverage();
  });
}
