// Asks the editor's server, and shows what it refuses.

import { capital } from "../../static/app/format.js";
import { update } from "../../static/app/state.js";

/** Throws an error with the server's message and `status`. */
export async function ask(action, body = null) {
  const response = await fetch(`do/${action}`, {
    method: "POST",
    body: body instanceof Blob ? body : JSON.stringify(body),
  }).catch(() => Promise.reject(new Error("The editor does not answer. Is it still running in its terminal?")));
  if (response.ok) return response.json();
  const explained = response.headers.get("Content-Type") === "application/json";
  const message = explained ? (await response.json()).error : await response.text();
  throw Object.assign(new Error(message), { status: response.status });
}

/** A message that starts with a file or a key keeps its spelling. */
export const sentence = (text) => (/^[a-z]+ /.test(text) ? capital(text) : text);

export const complain = (error) => update({ alert: sentence(error.message) });
