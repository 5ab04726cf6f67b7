// Weeks from Monday to Sunday, with each downtime on every day that it touches.

import { addressOf } from "../address.js";
import { h } from "../dom.js";
import { exactly, toDate } from "../format.js";
import { icon } from "../status.js";
import { muted } from "../widgets.js";

export const DAY_MS = 86_400_000;
const MOST_A_DAY = 4;
const DAY_NAME = new Intl.DateTimeFormat("en-GB", { weekday: "short", day: "numeric", month: "short", timeZone: "UTC" });

export function mondayOf(time) {
  const day = Math.floor(time / DAY_MS) * DAY_MS;
  return day - ((new Date(day).getUTCDay() + 6) % 7) * DAY_MS;
}

export const toneOfDowntime = ({ Severity }) => (Severity === "OUTAGE" ? "bad" : "warn");

export function calendar(downtimes, monday, weeks) {
  function entry(downtime) {
    const { name, Severity, StartDate, EndDate, Description } = downtime;
    const title = `${name}: ${Severity} from ${exactly(StartDate)} to ${exactly(EndDate)}. ${Description}`;
    const tone = toneOfDowntime(downtime);
    return h(`a.${tone}`, { href: addressOf("element", { name }), title }, icon(tone), name);
  }

  function day(_, index) {
    const start = monday + index * DAY_MS;
    const today = downtimes.filter(({ StartDate, EndDate }) => toDate(StartDate) < start + DAY_MS && toDate(EndDate) > start);
    const kind = start + DAY_MS <= Date.now() ? ".past" : start <= Date.now() ? ".today" : "";
    return h(`div.day${kind}`, {},
      h("time", {}, DAY_NAME.format(start)),
      kind !== ".past" && today.slice(0, MOST_A_DAY).map(entry),
      kind !== ".past" && today.length > MOST_A_DAY && muted(`and ${today.length - MOST_A_DAY} more`));
  }

  return h("div.calendar", {}, Array.from({ length: 7 * weeks }, day));
}
