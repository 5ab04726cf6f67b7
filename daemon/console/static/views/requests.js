import { amended } from "../address.js";
import { get } from "../api.js";
import { cancel, retry } from "../commands.js";
import { h } from "../dom.js";
import { ago, bytes, number, toDate } from "../format.js";
import { badge } from "../status.js";
import {
  PAGE_SIZE, choices, elementLink, facts, filterBox, filterChip, heading, link, meter, muted, pager, panel, table,
  toolbar, whyButton,
} from "../widgets.js";

const FILES_A_PAGE = 15;
const FILE_ORDER = ["Failed", "Waiting", "Scheduled", "Done"];
const FINAL = ["Done", "Failed", "Canceled"];
const FILTERS = {
  held: { held: true },
  failing: { failing: true },
  failed: { status: "Failed" },
  done: { status: "Done" },
  canceled: { status: "Canceled" },
};

function standing(row) {
  if (row.HeldBy.length) return "Held";
  return row.Error && !FINAL.includes(row.Status) ? "Failing" : row.Status;
}

export async function requests({ show, search, storage, cursor }) {
  const filter = { search, held_by: storage, ...FILTERS[show] };
  const page = await get("requests/rows", { ...filter, order: "newest", cursor, limit: PAGE_SIZE });
  return [
    heading("Requests", "A held request waits for a storage, at no cost. A failing one is spending attempts."),
    toolbar(
      filterBox("search", "Filter by name"),
      choices("show", { All: null, Held: "held", Failing: "failing", Failed: "failed", Done: "done", Canceled: "canceled" }),
      filterChip("storage", "Held by")),
    panel(null, null,
      table({
        Request: (row) => link("request", { id: row.RequestID }, row.RequestName),
        Status: (row) => badge(standing(row)),
        Operation: (row) => row.Type,
        Owner: (row) => muted(row.Owner),
        Updated: (row) => ago(row.LastUpdate),
        Note: (row) => row.Error,
      }, page.items),
      pager(page)),
  ];
}

export async function request(query) {
  const found = await get(`requests/${Number(query.id)}`);
  const { RequestID: id, RequestName: name, Status: status } = found;
  const isOpen = !FINAL.includes(status);
  return [
    heading(name, `Request ${id}`,
      whyButton(name),
      ["Failed", "Waiting"].includes(status) && retry(id, name),
      isOpen && cancel(id, name)),
    panel(null, null, facts({
      "Status": badge(status),
      "Owner": [found.Owner, found.OwnerGroup].filter(Boolean).join(", "),
      "Job": found.JobID || null,
      "Created": ago(found.CreationTime),
      "Updated": ago(found.LastUpdate),
      "Next attempt": isOpen && toDate(found.NotBefore) > Date.now() && ago(found.NotBefore),
      "Note": found.Error,
    })),
    found.Operations.map((operation, index) => operationPanel(operation, index + 1, query)),
  ];
}

const storages = (names) => names && names.split(",").map((name, index) => [index > 0 && ", ", elementLink(name)]);

function operationPanel(operation, position, query) {
  const files = operation.Files.toSorted((a, b) => FILE_ORDER.indexOf(a.Status) - FILE_ORDER.indexOf(b.Status));
  const done = files.filter((file) => file.Status === "Done").length;
  const skipKey = `skip${position}`;
  const skip = Number(query[skipKey]) || 0;
  const shown = files.slice(skip, skip + FILES_A_PAGE);
  return panel(`${position}. ${operation.Type}`, badge(operation.Status),
    facts({
      From: storages(operation.SourceSE),
      To: storages(operation.TargetSE),
      Catalog: operation.Catalog,
      Done: files.length > 0 && meter(done / files.length, "good"),
      Attempts: operation.Attempt,
      Error: operation.Error,
    }),
    table({
      File: (file) => h("code", {}, file.LFN ?? file.PFN),
      Status: (file) => badge(file.Status),
      Size: (file) => h("span.unbroken", {}, file.Size > 0 && bytes(file.Size)),
      Attempts: (file) => file.Attempt,
      Error: (file) => file.Error,
    }, shown, "No files."),
    files.length > FILES_A_PAGE && h("footer.pager", {},
      muted(`${number(skip + 1)} to ${number(skip + shown.length)} of ${number(files.length)}, failed ones first`),
      skip > 0 && h("a", { href: amended({ [skipKey]: Math.max(skip - FILES_A_PAGE, 0) }) }, "Previous files"),
      skip + FILES_A_PAGE < files.length && h("a", { href: amended({ [skipKey]: skip + FILES_A_PAGE }) }, "Next files")));
}
