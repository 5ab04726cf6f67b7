// How much of a period each site, or each row, could be used.

import { download, get } from "../api.js";
import { h } from "../dom.js";
import { exactly, finePercent, reasons, span, sum } from "../format.js";
import { last, lastMonth, periodPicker } from "../period.js";
import { UNUSABLE } from "../status.js";
import { chosenSort, table } from "../table.js";
import {
  PAGE_SIZE, choices, elementLink, filterBox, heading, link, meter, muted, pager, panel, toolbar,
} from "../widgets.js";
import { rowName } from "./elements.js";

const SORTS = { Name: "name", Availability: "availability", Reliability: "reliability" };

export const longPeriods = () => ({ "1 day": last("1d"), "1 week": last("7d"), "30 days": last("30d"), "Last month": lastMonth() });

const toneOfShare = (share) => (share >= 0.95 ? "good" : share >= 0.8 ? "warn" : "bad");

const shareOf = (share) => (share === null ? muted("no data") : meter(share, toneOfShare(share), finePercent));

export async function availability({ since = "30d", until, by = "site", name, cursor }) {
  const { title, descending } = chosenSort();
  const order = `${descending ? "-" : ""}${SORTS[title] ?? "availability"}`;
  // A site's name gives its members too, and any other name gives that element's rows.
  const isSite = name && (await get("console/elements", { site: name, limit: 1 })).total > 0;
  const subject = isSite ? { [by === "site" ? "name" : "site"]: name, by } : name ? { name } : { by };
  const query = { ...subject, from: since, to: until, order };
  const report = await get("availability", { ...query, cursor, limit: PAGE_SIZE }).catch((error) =>
    (error.status === 404 ? { items: [], total: 0 } : Promise.reject(error)));
  const isBySite = subject.by === "site";
  return [
    heading("Availability",
      [report.from && `From ${exactly(report.from)} to ${exactly(report.to)}. `, "Reliability leaves out announced outages."],
      report.total > 0 && h("button", { onclick: () => download("availability", { ...query, format: "csv" }, "availability.csv") }, "Export CSV")),
    toolbar(periodPicker(longPeriods(), "30d"), choices("by", { Sites: "site", Rows: "row" }, "site"), filterBox("name", "Site or element")),
    panel(null, null,
      table({
        "Name": (line) => [
          isBySite ? link("availability", { since, until, name: line.name, by: "row" }, line.name) : elementLink(line.name),
          line.statusType !== "all" && muted(" ", rowName(line)),
        ],
        "Availability": (line) => shareOf(line.availability),
        "Reliability": (line) => shareOf(line.reliability),
        "Down": ({ seconds }) => spanIfAny(sum(UNUSABLE.map((status) => seconds[status]))),
        "Announced": ({ announced }) => spanIfAny(announced),
        "What cost most": ({ causes }) =>
          causes.slice(0, name ? 5 : 1).map(({ reason, seconds }) => h("div", {}, reasons(reason), muted(` (${span(seconds)})`))),
      }, report.items, "No site or element has exactly this name.", SORTS),
      pager(report)),
  ];
}

const spanIfAny = (seconds) => seconds > 0 && h("span.unbroken", {}, span(seconds));
