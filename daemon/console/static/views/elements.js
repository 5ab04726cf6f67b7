import { get } from "../api.js";
import { approveAll, endSilence } from "../commands.js";
import { ago, reasons } from "../format.js";
import { UNUSABLE, badge } from "../status.js";
import {
  PAGE_SIZE, choices, elementLink, filterBox, filterChip, heading, link, muted, pager, panel, table, tag, toolbar,
} from "../widgets.js";

const FILTERS = {
  unusable: { status: UNUSABLE },
  degraded: { status: "Degraded" },
  withheld: { withheld: true },
  held: { held: true },
};

export const isHeld = (row) => row.tokenOwner !== "rs_svc";

export const rowName = ({ statusType, vO }) => (vO === "all" ? statusType : `${statusType} (${vO})`);

export async function elements({ show, search, site, status, cursor }) {
  const page = await get("elements", { search, site, status, ...FILTERS[show], cursor, limit: PAGE_SIZE });
  return [
    heading("Elements", "A row for each element and status type.",
      show === "withheld" && page.total > 0 && approveAll(), link("silences", {}, "Silences")),
    toolbar(
      filterBox("search", "Filter by name"),
      choices("show", { "All": null, "Out of use": "unusable", "Degraded": "degraded", "Ban withheld": "withheld", "Set by hand": "held" }),
      filterChip("site", "Site"),
      filterChip("status", "Status")),
    panel(null, null,
      table({
        "Name": (row) => elementLink(row.name),
        "Status type": rowName,
        "Status": (row) => badge(row.status),
        "Since": (row) => ago(row.dateEffective),
        "Type": (row) => muted(row.elementType),
        "Site": (row) => muted(row.site),
        "Reason": (row) => [row.withheldBy && tag("ban withheld"), isHeld(row) && tag(row.tokenOwner), reasons(row.reason)],
      }, page.items),
      pager(page)),
  ];
}

export async function silences({ cursor }) {
  const page = await get("silences", { cursor, limit: PAGE_SIZE });
  return [
    heading("Silences", "Changes of the matching elements notify nobody."),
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
