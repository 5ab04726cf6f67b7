// A band for each row of an element, divided where its status changed.

import { addressOf } from "../address.js";
import { h } from "../dom.js";
import { exactly } from "../format.js";
import { icon, toneOf } from "../status.js";

const TICKS = [0, 0.25, 0.5, 0.75, 1];

/** `changes` come newest first, so each one lasts until the one before it in the list. */
function periods(row, changes, start, now) {
  const own = changes.filter(({ element, statusType, vO }) =>
    element === row.element && statusType === row.statusType && vO === row.vO);
  const moves = own.filter(({ status, previousStatus }) => status !== previousStatus);
  const known = moves.length ? moves : [{ ...row, time: row.dateEffective }];
  return known
    .map((change, index) => ({
      ...change,
      from: Math.max(Date.parse(change.time), start),
      to: index ? Date.parse(known[index - 1].time) : now,
    }))
    .filter(({ to }) => to > start)
    .reverse();
}

export function timeline(rows, changes, hours, labelOf) {
  const [now, span] = [Date.now(), hours * 3_600_000];
  const start = now - span;

  function segment({ name, status, time, reason, from, to }) {
    const label = `${status} since ${exactly(time)}: ${reason}`;
    const style = `flex-basis: ${(Math.max(to - from, 0) / span) * 100}%`;
    return h(`a.${toneOf(status)}`, { href: addressOf("why", { name, at: time }), title: label, "aria-label": label, style },
      icon(toneOf(status)), status);
  }

  const tick = (share) => exactly(start + share * span).slice(hours > 24 ? 5 : 11, 16);
  return h("div.timeline", {},
    rows.map((row) => [h("span", {}, labelOf(row)), h("div.band", {}, periods(row, changes, start, now).map(segment))]),
    h("span.muted", {}, "UTC"),
    h("div.ticks", {}, TICKS.map((share) => h("span", {}, tick(share)))));
}
