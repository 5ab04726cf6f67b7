// One element: its status over time, and what each policy makes of it.

import { get } from "../api.js";
import { allow, approve, ban, release, silence } from "../commands.js";
import { h } from "../dom.js";
import { timeline } from "../drawings/timeline.js";
import { ago, reasons, stamp } from "../format.js";
import { UNUSABLE, badge } from "../status.js";
import { choices, facts, heading, link, muted, panel, table, tag, whyButton } from "../widgets.js";
import { isHeld, rowName } from "./elements.js";

const MOST_CHANGES = 1000;
const CHANGES_LISTED = 20;

export async function element({ name, hours }) {
  const [{ items: rows }, history, downtimes] = await Promise.all([
    get("elements/details", { name }),
    get("elements/history", { name, limit: MOST_CHANGES }),
    get("downtimes", { name }),
  ]);
  const [{ element: family, elementType, site }] = rows;
  const types = [...new Set(rows.map((row) => row.statusType))];
  return [
    heading(name, [`${elementType} (${family})`, site && [" at ", link("elements", { site }, site)]],
      whyButton(name),
      silence(name),
      rows.some((row) => row.withheldBy) && approve(name),
      rows.some(isHeld) && release(name, types),
      rows.some((row) => UNUSABLE.includes(row.status)) && allow(name, types),
      ban(name, types)),
    panel("Status over time",
      choices("hours", { "1 h": "1", "6 h": "6", "1 day": "24", "1 week": "168", "30 days": "720" }, "24"),
      timeline(rows, history.items, Math.min(Math.abs(hours) || 24, 24 * 3650), rowName)),
    h("div.cards", {}, rows.map(rowPanel)),
    downtimes.total > 0 && downtimesPanel(downtimes.items),
    changesPanel(name, history.items.slice(0, CHANGES_LISTED)),
  ];
}

const rowPanel = (row) =>
  panel(rowName(row), badge(row.status),
    facts({
      "Since": ago(row.dateEffective),
      "Checked": ago(row.lastCheckTime),
      "Decided by": isHeld(row) ? [row.tokenOwner, row.tokenExpiration && [", ends ", ago(row.tokenExpiration)]] : "the policies",
      "Ban withheld by": row.withheldBy,
      "Reason": reasons(row.reason),
    }),
    table({
      Policy: ({ policy, shadow }) => [policy, " ", shadow && tag("shadow")],
      Says: ({ status }) => badge(status),
      Because: ({ reason }) => reason,
    }, row.results, "No policy has a result for this row."),
    Object.keys(row.measurements).length > 0 && h("details.more", {},
      h("summary", {}, "Measurements"),
      table({
        Type: ([type]) => type,
        Value: ([, { value }]) => h("code", {}, JSON.stringify(value)),
        Taken: ([, { time }]) => ago(time),
      }, Object.entries(row.measurements))));

const downtimesPanel = (downtimes) =>
  panel("Downtimes", null, table({
    Severity: (downtime) => downtime.Severity,
    From: (downtime) => stamp(downtime.StartDate),
    Until: (downtime) => stamp(downtime.EndDate),
    Description: (downtime) => downtime.Description,
  }, downtimes));

const changesPanel = (name, changes) =>
  panel("Latest changes", null, table({
    "Time": ({ time }) => link("why", { name, at: time }, stamp(time)),
    "Status type": rowName,
    "From": ({ previousStatus }) => muted(previousStatus ?? "new"),
    "To": ({ status }) => badge(status),
    "Reason": (change) => [isHeld(change) && tag(change.tokenOwner), reasons(change.reason)],
  }, changes, "No change is on record."));
