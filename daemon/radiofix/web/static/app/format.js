// Numbers and ids as people read them.

const HIDDEN = /[\p{Cc}\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]/gu;

/** Text from a sensor, with the characters that would hide or reorder text spelled as TOML does. */
export const visible = (text) =>
  text.replace(HIDDEN, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`);

export const fixed = (value, digits) => (Number(value.toFixed(digits)) + 0).toFixed(digits).replace("-", "−");
export const count = (value) => value.toLocaleString("en");
export const plural = (value, noun) => `${count(value)} ${noun}${value === 1 ? "" : "s"}`;
export const percent = (share) => `${Math.round(100 * share)}%`;
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const joined = (...parts) => parts.filter(Boolean).join(" · ");
export const byName = new Intl.Collator("en", { numeric: true }).compare;

export function signed(value, digits, unit) {
  if (value == null) return "";
  return `${Number(value.toFixed(digits)) > 0 ? "+" : ""}${fixed(value, digits)}${unit}`;
}

export function length(metres) {
  if (metres >= 999.5) return `${Number((metres / 1000).toFixed(1))} km`;
  return `${Number(metres.toFixed(metres < 0.995 ? 2 : metres < 9.95 ? 1 : 0))} m`;
}

export function duration(seconds) {
  if (seconds < 100) return `${Math.floor(seconds)} s`;
  if (seconds < 6000) return `${Math.round(seconds / 60)} min`;
  return seconds < 172800 ? `${Math.round(seconds / 3600)} h` : `${Math.round(seconds / 86400)} days`;
}

export const ago = (seconds) => (seconds < 3 ? "now" : `${duration(seconds)} ago`);

export function rate(perSecond) {
  if (perSecond >= 1) return `${perSecond.toFixed(perSecond < 9.95 ? 1 : 0)}/s`;
  return `${Math.round(60 * perSecond)}/min`;
}

/** The smallest of 1, 2 and 5 times a power of ten that is at least `value`. */
export function roundUp(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= value);
}

/** Decimals that show steps of this size. */
export const digitsFor = (step) => Math.min(Math.max(Math.ceil(-Math.log10(step) - 1e-9), 0), 3);
