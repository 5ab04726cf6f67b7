// The views, by section. A view is an async function from the address's query to nodes.

import { alarm, alarms, resource } from "./views/alarms.js";
import { audit } from "./views/audit.js";
import { availability } from "./views/availability.js";
import { downtimes } from "./views/downtimes.js";
import { element } from "./views/element.js";
import { elements, silences } from "./views/elements.js";
import { errors } from "./views/errors.js";
import { overview } from "./views/overview.js";
import { placement } from "./views/placement.js";
import { rejected } from "./views/rejected.js";
import { request, requests } from "./views/requests.js";
import { overdue, sources } from "./views/sources.js";
import { file, storage } from "./views/storage.js";
import { why } from "./views/why.js";

export const SECTIONS = [
  { key: "1", label: "Overview", view: "", views: { "": overview } },
  { key: "2", label: "Elements", view: "elements", views: { elements, element, storage, silences, overdue } },
  { key: "d", label: "Downtimes", view: "downtimes", views: { downtimes } },
  { key: "a", label: "Availability", view: "availability", views: { availability } },
  { key: "3", label: "Alarms", view: "alarms", views: { alarms, alarm, resource } },
  { key: "4", label: "Requests", view: "requests", views: { requests, request, file } },
  { key: "e", label: "Errors", view: "errors", views: { errors } },
  { key: "5", label: "Placement", view: "placement", views: { placement } },
  { key: "s", label: "Sources", view: "sources", views: { sources } },
  { key: "6", label: "Why", view: "why", views: { why } },
  { key: "7", label: "Rejected", view: "rejected", views: { rejected } },
  { key: "8", label: "Audit", view: "audit", views: { audit } },
];
