// One element or site: its status over time, what each policy makes of it, and what hangs on it.

import { addressOf } from "../address.js";
import { ApiError, find, get } from "../api.js";
import { addDowntime, allow, approve, ban, release, silence } from "../commands/elements.js";
import { cancelAll } from "../commands/requests.js";
import { h } from "../dom.js";
import { timeline } from "../drawings/timeline.js";
import { ago, counted, finePercent, number, reasons, stamp } from "../format.js";
import { last, periodPicker } from "../period.js";
import { UNUSABLE, badge, icon } from "../status.js";
import { table } from "../table.js";
import { elementLink, facts, heading, link, muted, pager, panel, tag, whyButton } from "../widgets.js";
import { longPeriods } from "./availability.js";
import { downtimeTable } from "./downtimes.js";
import { elementPage, elementTable, isHeld, rowName } from "./elements.js";
import { requestTable } from "./requests.js";
import { evacuationPanel } from "./storage.js";

const MOST_CHANGES = 1000;
const CHANGES_LISTED = 20;
const REQUESTS_SHOWN = 5;

export async function element({ name, hours, since = `${Math.abs(hours) || 24}h`, until, cursor }) {
  const rows = (await find("elements/details", { name }))?.items ?? [];
  // Naming a site does not register it, so a site may have members and no row.
  const isSite = rows.every((row) => row.element === "Site");
  const members = isSite && (await elementPage({ site: name, members: true, cursor }, "rank"));
  if (!rows.length && !members.total) throw new ApiError(404, `no element is named ${name}`);
  const { elementType, site } = rows[0] ?? {};
  const isStorage = elementType === "StorageElement";
  const [report, history, downtimes, aboutSite, aboutStorage] = await Promise.all([
    get("availability", { name, from: since, to: until }),
    get("elements/history", { name, until, limit: MOST_CHANGES }),
    get("downtimes", isSite ? { site: name } : { name }),
    !isSite && site && siteNotice(site),
    isStorage && storagePanels(name),
  ]);
  const types = [...new Set(rows.map((row) => row.statusType))];
  return [
    heading(name, isSite ? `A site with ${counted(members.total, "member")}` : [elementType, site && [" at ", elementLink(site)]],
      rows.length > 0 && whyButton(name),
      isStorage && h("a.button", { href: addressOf("storage", { name }) }, "Impact and drain"),
      silence(name),
      addDowntime(name, isSite),
      rows.some((row) => row.withheldBy) && approve(name),
      rows.some(isHeld) && release(name, types),
      rows.some((row) => UNUSABLE.includes(row.status)) && allow(name, types),
      ban(name, types, isSite)),
    troubles(rows),
    aboutSite,
    panel("Status over time", periodPicker({ "1 h": last("1h"), ...longPeriods(), "1 day": last("24h") }, since),
      overTime(rows, history.items, report),
      h("footer.pager", {}, link("availability", { name, since, until }, "Availability, and what it was lost to"))),
    isSite && panel("Members", null, elementTable(members.items, { withSite: false }), pager(members)),
    aboutStorage,
    h("div.cards", {}, rows.map(rowPanel)),
    downtimes.total > 0 && panel("Downtimes", null, downtimeTable(downtimes.items)),
    changesPanel(name, history.items.slice(0, CHANGES_LISTED)),
  ];
}

/** What is wrong comes first, so that a phone shows it without scrolling. */
function troubles(rows) {
  const byReason = Map.groupBy(rows.filter((row) => UNUSABLE.includes(row.status)), (row) => `${row.status} ${row.reason}`);
  return [...byReason.values()].map((alike) => {
    const [{ status, reason }] = alike;
    const scope = alike.length < rows.length ? ` for ${alike.map(rowName).join(", ")}` : "";
    return h("p.notice.bad", {}, icon("bad"), `${status}${scope}: ${reasons(reason)}`);
  });
}

async function siteNotice(site) {
  const [row] = (await get("elements", { name: site, element: "Site", status: UNUSABLE })).items;
  return row && h("p.notice.warn", {}, icon("warn"), h("span", {}, "Its site ", elementLink(site), ` is ${row.status}: ${reasons(row.reason)}`));
}

async function storagePanels(name) {
  const [held, evacuations] = await Promise.all([
    get("requests/rows", { held_by: name, limit: REQUESTS_SHOWN }),
    get("evacuations", { storage: name }),
  ]);
  return [
    evacuations.items.map(evacuationPanel),
    held.total > 0 && panel("Held requests",
      [link("requests", { show: "held", storage: name }, `All ${number(held.total)}`), cancelAll({ held_by: name })],
      requestTable(held.items)),
  ];
}

function overTime(rows, changes, { items, from, to }) {
  const shares = ({ availability, reliability }) =>
    availability === null ? muted("no data") : `${finePercent(availability)} available, ${reliability === null ? "–" : finePercent(reliability)} reliable`;
  if (!rows.length) return facts({ "As its members make it": items.map(shares) });
  const lineOf = (row) => items.find((line) => ["element", "statusType", "vO"].every((key) => line[key] === row[key]));
  return timeline(rows, changes, [from, to].map(Date.parse), titleOf, (row) => lineOf(row) && shares(lineOf(row)));
}

const titleOf = (row) => rowName(row).replace(/^all\b/, "Status");

const rowPanel = (row) =>
  panel(titleOf(row), badge(row.status),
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

const changesPanel = (name, changes) =>
  panel("Latest changes", null, table({
    "Time": ({ time }) => link("why", { name, at: time }, stamp(time)),
    "Status type": rowName,
    "From": ({ previousStatus }) => muted(previousStatus ?? "new"),
    "To": ({ status }) => badge(status),
    "Reason": (change) => [isHeld(change) && tag(change.tokenOwner), reasons(change.reason)],
  }, changes, "No change is on record."));
