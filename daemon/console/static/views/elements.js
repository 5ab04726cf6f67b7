import { get } from "../api.js";
import { approveAll, endSilence, silenceMatching } from "../commands/elements.js";
import { ago, reasons } from "../format.js";
import { UNUSABLE, badge } from "../status.js";
import { chosenSort, table } from "../table.js";
import {
  PAGE_SIZE, choices, elementLink, filterBox, filterChip, filterMenu, heading, link, muted, pager, panel, tag, toolbar,
} from "../widgets.js";

const FILTERS = {
  unusable: { status: UNUSABLE },
  degraded: { status: "Degraded" },
  withheld: { withheld: true },
  held: { held: true },
};
const SORTS = { Name: "name", Status: "rank", Since: "since", Type: "type", Site: "site" };

export const isHeld = (row) => row.tokenOwner !== "rs_svc";

export const rowName = ({ statusType, vO }) => (vO === "all" ? statusType : `${statusType} (${vO})`);

/** A page of elements, each under the most restrictive status of its rows, as the address sorts them. */
export function elementPage(filter, usualSort = "name") {
  const { title, descending } = chosenSort();
  return get("console/elements", { ...filter, sort: SORTS[title] ?? usualSort, descending, limit: PAGE_SIZE });
}

export const elementTable = (items, { withSite = true } = {}) =>
  table({
    Name: ({ name }) => elementLink(name),
    Status: ({ status, only }) => [badge(status), only && muted(" ", only.map((each) => each.replace("Access", "")).join(", "))],
    Since: ({ since }) => ago(since),
    Type: ({ type }) => muted(type),
    ...(withSite && { Site: ({ site }) => site && link("element", { name: site }, muted(site)) }),
    Reason: ({ withheld, holder, reason }) => [withheld && tag("ban withheld"), holder && tag(holder), reasons(reason)],
  }, items, "Nothing matches.", SORTS);

export async function elements({ show, search, site, status, type, cursor }) {
  const page = await elementPage({ search, site, status, type, ...FILTERS[show], cursor });
  return [
    heading("Elements", "Each under the most restrictive of its statuses.",
      show === "withheld" && page.total > 0 && approveAll(), link("overdue", {}, "Overdue"), link("silences", {}, "Silences")),
    toolbar(
      filterBox("search", "Filter by name"),
      choices("show", { "All": null, "Out of use": "unusable", "Degraded": "degraded", "Ban withheld": "withheld", "Set by hand": "held" }),
      filterMenu("type", "Every type", page.types),
      filterChip("site", "Site"),
      filterChip("status", "Status")),
    panel(null, null, elementTable(page.items), pager(page)),
  ];
}

export async function silences({ cursor }) {
  const page = await get("silences", { cursor, limit: PAGE_SIZE });
  return [
    heading("Silences", "Changes of the matching elements notify nobody.", silenceMatching()),
    panel(null, null,
      table({
        "Matches": ({ match }) => Object.entries(match).map(([key, values]) => tag(`${key}: ${values.join(", ")}`)),
        "Statuses": ({ freeze }) => (freeze ? "frozen" : "still change"),
        "By": ({ owner }) => owner,
        "Reason": ({ reason }) => reason,
        "Ends": ({ end }) => ago(end),
        "Action": ({ id }) => endSilence(id),
      }, page.items, "Nothing is silenced."),
      pager(page)),
  ];
}
