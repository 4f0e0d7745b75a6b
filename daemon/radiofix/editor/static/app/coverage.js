// Keeps the coverage in step with the draft, also in mid-drag: one request at a time, for the newest.

import { state, subscribe, update } from "../../static/app/state.js";
import { ask } from "./server.js";

let asking = false;
let covered = null;

async function refresh() {
  if (asking || !state.showCoverage || covered === state.draft) return;
  [asking, covered] = [true, state.draft];
  // A draft in mid-drag may be invalid. If it stays so, its edit says why.
  const coverage = await ask("coverage", covered).catch(() => null);
  asking = false;
  update({ coverage });
}

export const startCoverage = () => subscribe(refresh);
