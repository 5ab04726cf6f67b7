import { h } from "../dom.js";
import { exactly } from "../format.js";

const TICKS = [0, 0.25, 0.5, 0.75, 1];
const DAY_MS = 86_400_000;

/** Evenly spaced times, each as exact as the length of the period calls for. */
export function axis(start, end) {
  const days = (end - start) / DAY_MS;
  const part = days > 8 ? [0, 10] : days > 1.1 ? [5, 16] : [11, 16];
  return h("div.ticks", {}, TICKS.map((share) => h("span", {}, exactly(start + share * (end - start)).slice(...part))));
}
