import { amended } from "../address.js";
import { get } from "../api.js";
import { cancel, cancelAll, retry, retryAll } from "../commands/requests.js";
import { h } from "../dom.js";
import { ago, bytes, number, toDate } from "../format.js";
import { withShortPaths } from "../names.js";
import { last, periodPicker } from "../period.js";
import { badge } from "../status.js";
import { table } from "../table.js";
import {
  PAGE_SIZE, choices, elementLink, facts, fileLink, filterBox, filterChip, heading, link, meter, muted, pager, panel,
  toolbar, whyButton,
} from "../widgets.js";

const FILES_A_PAGE = 15;
const FILE_ORDER = ["Failed", "Waiting", "Scheduled", "Done"];
const FINAL = ["Done", "Failed", "Canceled"];
const FILTERS = {
  open: { finished: false },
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

export const requestTable = (rows, sorts) =>
  table({
    Request: (row) => link("request", { id: row.RequestID }, row.RequestName),
    Status: (row) => badge(standing(row)),
    Operation: (row) => row.Type,
    Storage: (row) => storages(row.Storages.join()),
    Owner: (row) => row.Owner && link("requests", { owner: row.Owner }, muted(row.Owner)),
    Updated: (row) => ago(row.LastUpdate),
    Note: (row) => row.Error && h("span.note", { title: row.Error }, withShortPaths(row.Error)),
  }, rows, "Nothing matches.", sorts);

export async function requests({ show, search, storage, owner, cause, type, since, until, sort, cursor }) {
  const place = show === "held" ? { held_by: storage } : { storage };
  const filter = { search, ...place, owner, cause, type, since, until, ...FILTERS[show] };
  const order = sort === "Request" ? "oldest" : "newest";
  const page = await get("requests/rows", { ...filter, order, cursor, limit: PAGE_SIZE });
  const mayRetry = page.total > 0 && !["done", "canceled"].includes(show);
  return [
    heading("Requests", "A held request waits for a storage, at no cost. A failing one is spending attempts.",
      mayRetry && retryAll(filter), mayRetry && show !== "failed" && cancelAll(filter)),
    toolbar(
      filterBox("search", "Filter by name"), filterBox("owner", "Owner"), filterBox("storage", "Storage"),
      filterChip("cause", "Cause"), filterChip("type", "Operation")),
    toolbar(
      choices("show", { All: null, Open: "open", Held: "held", Failing: "failing", Failed: "failed", Done: "done", Canceled: "canceled" }),
      periodPicker({ "Any time": last(null), "1 h": last("1h"), "12 h": last("12h"), "1 week": last("7d") })),
    panel(null, null, requestTable(page.items, { Request: "by its number" }), pager(page)),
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
      File: (file) => (file.LFN ? fileLink(file.LFN) : h("code", {}, file.PFN)),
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
