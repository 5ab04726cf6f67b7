// Every status has a tone, and every tone a shape of its own, so that colour never stands alone.

import { h, svg } from "./dom.js";

export const STATUSES = ["Error", "Banned", "Probing", "Degraded", "Active", "Unknown"];
export const UNUSABLE = STATUSES.slice(0, 3);

const RING = "M8 1.75a6.25 6.25 0 1 0 0 12.5a6.25 6.25 0 1 0 0-12.5";
const SHAPES = {
  good: `${RING}M5.3 8.2l1.9 1.9 3.5-4`,
  warn: "M8 2l6.5 11.5h-13zM8 6.5v3M8 11.6v.01",
  bad: `${RING}M3.6 3.6l8.8 8.8`,
  broken: "M2.25 2.25h11.5v11.5H2.25zM5.75 5.75l4.5 4.5M10.25 5.75l-4.5 4.5",
  busy: `${RING}M8 4.75V8l2.2 1.5`,
  held: "M5.5 3v10M10.5 3v10",
  plain: `${RING}M5.5 8h5`,
};
const WORDS = {
  good: ["active", "done", "ok", "complete"],
  warn: ["degraded", "warning", "suboptimal", "failing", "stuck"],
  bad: ["banned", "failed", "critical", "severe"],
  broken: ["error"],
  busy: ["probing", "waiting", "assigned", "scheduled", "replicating", "transient"],
  held: ["held"],
};

export const toneOf = (word) =>
  Object.keys(WORDS).find((tone) => WORDS[tone].includes(word?.toLowerCase())) ?? "plain";

export const icon = (tone, place) =>
  svg(
    `svg.icon.${tone}`,
    { viewBox: "0 0 16 16", width: 16, height: 16, "aria-hidden": "true", ...place },
    svg("path", { d: SHAPES[tone] }),
  );

/** A status in words. `meaning` gives the tone to a word of another system's vocabulary. */
export const badge = (word, meaning = word) =>
  h(`span.badge.${toneOf(meaning)}`, {}, icon(toneOf(meaning)), word);
