// Whether what the daemon knows is fresh, and what has waited for a person too long.

import { get } from "../api.js";
import { ago, number, reasons } from "../format.js";
import { badge } from "../status.js";
import { table } from "../table.js";
import { PAGE_SIZE, elementLink, heading, link, muted, pager, panel } from "../widgets.js";

const OVERDUE = { "ban": "Banned", "withheld": "Ban withheld", "hold": "Holds requests", "missing-section": "Not configured" };

function health({ error, warning, lastSuccess }) {
  if (error) return badge("Failing", "failed");
  if (warning) return badge("Warning");
  return lastSuccess ? badge("OK") : badge("No answer yet", "waiting");
}

export async function sources() {
  const page = await get("sources");
  return [
    heading("Sources", "Where measurements, alarms and topology come from. While one fails, its last answer stands."),
    panel(null, null,
      table({
        "Source": ({ name }) => name,
        "Health": health,
        "Type": ({ type }) => muted(type),
        "Feeds": ({ feeds }) => muted(feeds),
        "Last answer": ({ lastSuccess }) => ago(lastSuccess),
        "Items": ({ elements }) => number(elements),
        "Last failure": ({ lastFailure }) => ago(lastFailure),
        "Note": ({ error, warning }) => error ?? warning,
      }, page.items, "No source is configured. Everything arrives as messages.",
      { "Source": (each) => each.name, "Health": (each) => !each.error, "Last answer": (each) => each.lastSuccess })),
  ];
}

export async function overdue({ cursor }) {
  const page = await get("overdue", { cursor, limit: PAGE_SIZE });
  return [
    heading("Overdue", "Bans and holds that have lasted unusually long."),
    panel(null, null,
      table({
        Element: ({ name }) => elementLink(name),
        What: ({ kind }) => OVERDUE[kind] ?? kind,
        Since: ({ since }) => ago(since),
        Requests: ({ name, requests }) => requests > 0 && link("requests", { show: "held", storage: name }, number(requests)),
        Reason: ({ reason }) => reasons(reason ?? ""),
      }, page.items, "Nothing is overdue."),
      pager(page)),
  ];
}
