// A band for each row of an element, divided to scale where its status changed.

import { addressOf } from "../address.js";
import { h } from "../dom.js";
import { exactly, span } from "../format.js";
import { icon, toneOf } from "../status.js";
import { axis } from "./axis.js";

/** `changes` come newest first, so each one lasts until the one before it in the list. */
function spells(row, changes, start, end) {
  const own = changes.filter(({ element, statusType, vO }) =>
    element === row.element && statusType === row.statusType && vO === row.vO);
  const moves = own.filter(({ status, previousStatus }) => status !== previousStatus);
  const known = moves.length ? moves : [{ ...row, time: row.dateEffective }];
  return known
    .map((change, index) => ({
      ...change,
      from: Math.max(Date.parse(change.time), start),
      to: index ? Date.parse(known[index - 1].time) : end,
    }))
    .filter(({ from, to }) => to > from)
    .reverse();
}

/** `start` and `end` are in milliseconds. `asideOf` gives what stands to the right of a row's band. */
export function timeline(rows, changes, [start, end], labelOf, asideOf) {
  const share = (length) => `${(100 * length) / (end - start)}%`;

  function segment({ name, status, time, reason, from, to }) {
    const label = `${status} for ${span((to - from) / 1000)} from ${exactly(from)}: ${reason}`;
    const style = `right: ${share(end - to)}; width: ${share(to - from)}`;
    return h(`a.${toneOf(status)}`, { href: addressOf("why", { name, at: time }), title: label, "aria-label": label, style },
      h("span", {}, icon(toneOf(status)), status));
  }

  return h("div.timeline", {},
    rows.map((row) => [
      h("span", {}, labelOf(row)),
      h("div.band", {}, spells(row, changes, start, end).map(segment)),
      h("span.aside", {}, asideOf(row)),
    ]),
    h("span.muted.zone", {}, "UTC"),
    axis(start, end));
}
