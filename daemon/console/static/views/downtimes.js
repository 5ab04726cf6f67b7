// Downtimes that are running or still to come, as a calendar and as a list.

import { amended } from "../address.js";
import { get } from "../api.js";
import { addDowntime, withdrawDowntime } from "../commands/elements.js";
import { h } from "../dom.js";
import { DAY_MS, calendar, mondayOf, toneOfDowntime } from "../drawings/calendar.js";
import { span, stamp, toDate } from "../format.js";
import { icon } from "../status.js";
import { table } from "../table.js";
import { elementLink, filterBox, heading, muted, pager, panel, tag, toolbar } from "../widgets.js";

const WEEKS = 3;
const MOST_DOWNTIMES = 500;

const lengthOf = ({ StartDate, EndDate }) => (toDate(EndDate) - toDate(StartDate)) / 1000;

export const downtimeTable = (items) =>
  table({
    Element: ({ name, members }) => [elementLink(name), " ", members && tag("with members")],
    Severity: (each) => h(`span.badge.${toneOfDowntime(each)}`, {}, icon(toneOfDowntime(each)), each.Severity),
    From: ({ StartDate }) => stamp(StartDate),
    For: (each) => h("span.unbroken", { title: `until ${each.EndDate}` }, span(lengthOf(each))),
    Origin: ({ origin }) => muted(origin),
    Description: ({ Description }) => Description,
    Action: ({ origin, DowntimeID }) => origin === "operator" && withdrawDowntime(DowntimeID),
  }, items, "No downtime is announced for this period.",
  { Element: (each) => each.name, Severity: (each) => each.Severity, From: (each) => each.StartDate, For: lengthOf });

export async function downtimes({ weeks: ahead = 0, site }) {
  const offset = Math.min(Math.max(Math.trunc(ahead) || 0, 0), 5000);
  const monday = mondayOf(Date.now()) + offset * 7 * DAY_MS;
  const [from, to] = [monday, monday + WEEKS * 7 * DAY_MS].map((time) => new Date(time).toISOString());
  const page = await get("downtimes", { site, from, to, limit: MOST_DOWNTIMES });
  const turn = (label, step) => h("a.button", { href: amended({ weeks: Math.max(offset + step, 0) || null }) }, label);
  return [
    heading("Downtimes", "Running or still to come. Days are in UTC.", addDowntime()),
    toolbar(filterBox("site", "Site"), offset > 0 && turn("Earlier", -WEEKS), turn("Later", WEEKS)),
    panel(null, null, calendar(page.items, monday, WEEKS)),
    panel(null, null, downtimeTable(page.items), pager({ ...page, next: null })),
  ];
}
