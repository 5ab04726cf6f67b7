import { get } from "../api.js";
import { stamp } from "../format.js";
import { table } from "../table.js";
import { PAGE_SIZE, choices, filterBox, filterChip, heading, link, pager, panel, toolbar } from "../widgets.js";

export async function audit({ search, actor, since, cursor }) {
  const page = await get("audit", { search, actor, since, cursor, limit: PAGE_SIZE });
  return [
    heading("Audit trail", "Who did what, and why. The latest first."),
    toolbar(filterBox("search", "Filter by action or reason"), choices("since", { "Any time": null, "12 h": "12h", "1 day": "1d", "1 week": "7d" }), filterChip("actor", "By")),
    panel(null, null,
      table({
        Time: ({ time }) => stamp(time),
        Who: (entry) => link("audit", { actor: entry.actor }, entry.actor),
        Did: ({ action }) => action,
        Reason: ({ reason }) => reason,
      }, page.items, "No command is on record."),
      pager(page)),
  ];
}
