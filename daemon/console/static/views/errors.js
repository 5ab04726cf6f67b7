// What went wrong: failed and failing requests by cause and by link, and work over time.

import { get } from "../api.js";
import { retryAll } from "../commands/requests.js";
import { h } from "../dom.js";
import { activityChart } from "../drawings/activity.js";
import { ago, counted, number } from "../format.js";
import { withShortPaths } from "../names.js";
import { last, periodPicker } from "../period.js";
import { table } from "../table.js";
import { elementLink, filterBox, heading, link, muted, pager, panel, toolbar } from "../widgets.js";

const MOST_GROUPS = 100;
const MOST_LINKS = 15;
const PERIODS = { "1 h": last("1h"), "12 h": last("12h"), "1 day": last("1d"), "1 week": last("7d"), "30 days": last("30d") };

export const groupFilter = ({ cause, storage, operation }) => ({ cause, storage, type: operation });

export async function errors({ since = "12h", until, storage, owner }) {
  const filter = { since, until, storage, owner };
  const [groups, links, activity] = await Promise.all([
    get("requests/errors", { ...filter, limit: MOST_GROUPS }),
    get("requests/errors/links", { ...filter, limit: MOST_LINKS }),
    get("requests/activity", filter),
  ]);
  const chosen = (group) => ({ ...filter, ...groupFilter(group), storage: group.storage ?? storage });
  return [
    heading("Errors", "Failed and failing requests, by the kind of their error."),
    toolbar(periodPicker(PERIODS, "12h"), filterBox("storage", "Storage"), filterBox("owner", "Owner")),
    panel("By cause", null,
      table({
        Cause: (group) => link("requests", chosen(group), h("span.unbroken", {}, group.cause)),
        Requests: ({ requests, failed }) =>
          [h("b", {}, number(requests)), failed < requests && h("div.muted.unbroken", {}, `${number(requests - failed)} still trying`)],
        Storage: (group) => group.storage && elementLink(group.storage),
        Operation: ({ operation }) => operation,
        Latest: (group) => ago(group.last),
        Example: ({ example }) => h("span.muted.anywhere", { title: example }, withShortPaths(example)),
        Action: (group) => retryAll(chosen(group), "Retry"),
      }, groups.items, "Nothing failed in this period.",
      { Cause: (g) => g.cause, Requests: (g) => g.requests, Storage: (g) => g.storage, Operation: (g) => g.operation, Latest: (g) => g.last }),
      groups.next && pager({ ...groups, next: null })),
    panel("Over time", null, activityChart(activity, { storage, owner })),
    links.total > 0 && panel("By link", muted(links.next ? `the worst ${MOST_LINKS} of ${counted(links.total, "link")}` : ""),
      table({
        From: ({ source }) => (source ? elementLink(source) : muted("no source")),
        To: ({ target }) => target && elementLink(target),
        Failures: ({ requests }) => number(requests),
        Mostly: ({ cause }) => cause,
      }, links.items)),
  ];
}
