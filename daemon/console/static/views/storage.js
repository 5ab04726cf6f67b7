// What depends on a storage, its drain or write-off, and where a file lies.

import { get } from "../api.js";
import { cancelAll, drain, stopEvacuation, storagePath, writeOff } from "../commands/requests.js";
import { h } from "../dom.js";
import { ago, bytes, counted, number, reasons } from "../format.js";
import { badge, icon } from "../status.js";
import { table } from "../table.js";
import { choices, elementLink, facts, fileLink, heading, link, meter, muted, pager, panel } from "../widgets.js";
import { requestTable } from "./requests.js";

const FILES_A_PAGE = 15;
const REQUESTS_SHOWN = 5;
const KEPT_MS = 30_000;
const MEANINGS = { running: "waiting", done: "done", incomplete: "failed" };

let kept = {};

/** The daemon reads the storage's whole listing for this, so it is not asked at every refresh. */
function impactOf(name, evacuation) {
  const key = JSON.stringify([name, evacuation?.state]);
  if (kept.key !== key || Date.now() > kept.until) {
    kept = { key, until: Date.now() + KEPT_MS, answer: get(storagePath(name, "impact"), { limit: REQUESTS_SHOWN }) };
  }
  return kept.answer;
}

const links = (names, linkOf) => names.map((name, index) => [index > 0 && ", ", linkOf(name)]);

export async function storage({ name = "", files: shown = "only", cursor }) {
  const [evacuation] = (await get("evacuations", { storage: name })).items;
  const [{ holdings, requests, pileups }, { storages }, files] = await Promise.all([
    impactOf(name, evacuation),
    get("console/settings"),
    shown === "lost"
      ? get(storagePath(name, "lost"), { cursor, limit: FILES_A_PAGE })
      : get(storagePath(name, "files"), { only_copies: shown === "only", cursor, limit: FILES_A_PAGE }),
  ]);
  const total = { only: holdings.onlyCopies, all: holdings.files }[shown] ?? files.total;
  const needing = { storage: name, finished: false };
  return [
    heading(`If ${name} goes`, elementLink(name), drain(name, holdings, storages.filter((each) => each !== name)), writeOff(name, holdings)),
    evacuation && evacuationPanel(evacuation),
    panel(null, null,
      facts({
        "Files": `${number(holdings.files)} (${bytes(holdings.bytes)})`,
        "With no other copy": `${number(holdings.onlyCopies)} (${bytes(holdings.onlyCopyBytes)})`,
        "Unfinished requests": number(requests.total),
        "Pileups": pileups.length ? links(pileups, (each) => link("placement", { name: each }, each)) : "none",
      }),
      holdings.unlistedCatalogs.map((catalog) =>
        h("p.notice.warn", {}, icon("warn"), `${catalog} cannot list a storage. Files that only it knows are left out.`))),
    panel("Files", choices("files", { "No other copy": "only", "All": "all", "Lost": "lost" }, "only"),
      table({
        "File": ({ lfn }) => fileLink(lfn),
        "Size": ({ size }) => size !== null && h("span.unbroken", {}, bytes(size)),
        "Also on": ({ elsewhere }) => (elsewhere?.length ? links(elsewhere, elementLink) : muted("nowhere")),
      }, files.items, "No such files."),
      pager({ ...files, total })),
    requests.total > 0 && panel("Requests that need it",
      [link("requests", { storage: name, show: "open" }, `All ${number(requests.total)}`), cancelAll(needing)],
      requestTable(requests.items)),
  ];
}

export function evacuationPanel(evacuation) {
  const { kind, state, holdings, done, failed, to, by, reason, started, obstacle, requests } = evacuation;
  return panel(kind === "drain" ? "Drain" : "Write-off", [badge(state, MEANINGS[state]), state === "running" && stopEvacuation(evacuation)],
    facts({
      "Progress": meter(state === "done" ? 1 : Math.min(done / (holdings.files || 1), 1), "good"),
      "Done": link("requests", { search: requests }, `${number(done)} of ${counted(holdings.files, "file")}`),
      "Failed": failed > 0 && link("requests", { search: requests, show: "failed" }, number(failed)),
      "To": to.length > 0 && links(to, elementLink),
      "Started": [ago(started), ` by ${by}: ${reason}`],
      "Obstacle": obstacle,
    }));
}

export async function file({ lfn = "" }) {
  const found = await get("replicas", { lfn });
  const readable = async ({ SE }) => (await get("elements", { name: SE, statusType: "ReadAccess", vO: "all" })).items[0];
  const rows = await Promise.all(found.Replicas.map(async (replica) => ({ ...replica, row: await readable(replica) })));
  return [
    heading(lfn, counted(rows.length, "replica")),
    panel(null, null, facts({
      Size: found.Size !== null && bytes(found.Size),
      Checksum: found.Checksum && `${found.ChecksumType} ${found.Checksum}`,
      GUID: found.GUID,
    })),
    panel("Replicas", null, table({
      Storage: ({ SE }) => elementLink(SE),
      Reading: ({ row }) => row && h("span", { title: reasons(row.reason) }, badge(row.status)),
      PFN: ({ PFN }) => h("code", {}, PFN),
    }, rows, "It is registered, but on no storage.")),
  ];
}
