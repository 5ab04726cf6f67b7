import { get } from "../api.js";
import { stamp } from "../format.js";
import { PAGE_SIZE, filterBox, filterChip, heading, link, pager, panel, table, toolbar } from "../widgets.js";

export async function audit({ search, actor, cursor }) {
  const page = await get("audit", { search, actor, cursor, limit: PAGE_SIZE });
  return [
    heading("Audit trail", "Who did what, and why. The latest first."),
    toolbar(filterBox("search", "Filter by action or reason"), filterChip("actor", "By")),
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
