// The views, by section. A view is an async function from the address's query to nodes.

import { alarm, alarms, resource } from "./views/alarms.js";
import { audit } from "./views/audit.js";
import { element } from "./views/element.js";
import { elements, silences } from "./views/elements.js";
import { overview } from "./views/overview.js";
import { placement } from "./views/placement.js";
import { rejected } from "./views/rejected.js";
import { request, requests } from "./views/requests.js";
import { why } from "./views/why.js";

export const SECTIONS = [
  { label: "Overview", view: "", views: { "": overview } },
  { label: "Elements", view: "elements", views: { elements, element, silences } },
  { label: "Alarms", view: "alarms", views: { alarms, alarm, resource } },
  { label: "Requests", view: "requests", views: { requests, request } },
  { label: "Placement", view: "placement", views: { placement } },
  { label: "Why", view: "why", views: { why } },
  { label: "Rejected", view: "rejected", views: { rejected } },
  { label: "Audit", view: "audit", views: { audit } },
];
