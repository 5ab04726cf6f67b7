// Alarms, and the topology around an alarm or a resource.

import { find, get } from "../api.js";
import { clearAlarm } from "../commands/daemon.js";
import { h } from "../dom.js";
import { topology } from "../drawings/topology.js";
import { ago, counted } from "../format.js";
import { last, periodPicker } from "../period.js";
import { badge } from "../status.js";
import { table } from "../table.js";
import {
  PAGE_SIZE, choices, facts, heading, link, muted, pager, panel, tag, toolbar, whyButton,
} from "../widgets.js";

const MOST_VERTICES = 200;

const resourceLink = (id) => id && link("resource", { id }, id);

const soughtOf = (sought) => [
  muted(sought.length ? "no vertex has " : "no mapping fits its labels"),
  sought.flatMap(Object.entries).map(([key, value]) => tag(`${key}: ${value}`)),
];

const alarmTable = (items, ifEmpty, roots = []) =>
  table({
    Alarm: ({ id, name }) => [link("alarm", { id }, name), " ", roots.includes(id) && h("span.tag.root", {}, "root cause")],
    Severity: ({ severity, operational }) => badge(severity, operational),
    On: ({ target, sought }) => (sought ? soughtOf(sought) : resourceLink(target)),
    Source: ({ template, type }) => muted(template ? `deduced by ${template}` : type),
    Raised: ({ raised }) => ago(raised),
    Cleared: ({ cleared }) => ago(cleared) ?? muted("open"),
  }, items, ifEmpty);

export async function alarms({ show, deduced, since, until, cursor }) {
  const [path, filter] = {
    history: ["alarms/history", { deduced, start: since, end: until }],
    unplaced: ["alarms/unplaced", {}],
  }[show] ?? ["alarms", { deduced }];
  const page = await get(path, { ...filter, cursor, limit: PAGE_SIZE });
  return [
    heading("Alarms", "Reported by monitoring, or deduced by a template. The latest first."),
    toolbar(
      choices("show", { "Open": null, "Cleared too": "history", "On no vertex": "unplaced" }),
      show !== "unplaced" && choices("deduced", { "Both kinds": null, "Reported": "false", "Deduced": "true" }),
      show === "history" && periodPicker({ "Any time": last(null), "12 h": last("12h"), "1 day": last("1d"), "1 week": last("7d") })),
    panel(null, null, alarmTable(page.items, "No alarms."), pager(page)),
  ];
}

async function surroundings(centres, depth) {
  const around = (root) => find("topology", { root, depth: Number(depth), limit: MOST_VERTICES });
  const parts = (await Promise.all([...new Set(centres)].map(around))).filter(Boolean);
  return {
    vertices: parts.flatMap((part) => part.vertices),
    edges: parts.flatMap((part) => part.edges),
    truncated: parts.some((part) => part.truncated),
  };
}

const topologyPanel = (graph, centre, causes) =>
  panel("Topology",
    [graph.truncated && muted("Only a part is drawn."), choices("depth", { "1 step": "1", "2 steps": "2", "3 steps": "3" }, "2")],
    topology(graph, centre, causes));

export async function alarm({ id, depth = 2 }) {
  const causes = await get("alarms/rca", { alarm: id });
  const numbered = (wanted) => causes.alarms.find((each) => each.id === wanted);
  const subject = numbered(causes.inspected[0]);
  const root = numbered(causes.roots[0]) ?? subject;
  const centres = [root.target, subject.target].filter(Boolean);
  const related = causes.alarms.toSorted((a, b) => causes.roots.includes(b.id) - causes.roots.includes(a.id));
  const story = root === subject
    ? causes.links.length > 0 && `It is the root cause of ${counted(related.length - 1, "other alarm")}.`
    : ["Its root cause is ", link("alarm", { id: root.id }, `${root.name} on ${root.target}`), "."];
  return [
    heading(subject.name,
      [badge(subject.severity, subject.operational), subject.target && [" on ", resourceLink(subject.target), ". "], story],
      whyButton(subject.vertex), !subject.template && !subject.cleared && clearAlarm(subject)),
    centres.length > 0 && topologyPanel(await surroundings(centres, depth), centres[0], causes),
    panel("Causes and effects", null,
      alarmTable(related.slice(0, PAGE_SIZE), "", causes.links.length ? causes.roots : []),
      pager({ items: related.slice(0, PAGE_SIZE), total: related.length })),
  ];
}

export async function resource({ id, depth = 2 }) {
  const [graph, open, rows] = await Promise.all([
    get("topology", { root: id ?? "", depth, limit: MOST_VERTICES }),
    get("alarms", { target: id, limit: PAGE_SIZE }),
    get("elements", { name: id, limit: 1 }),
  ]);
  const [vertex] = graph.vertices;
  const properties = Object.entries(vertex.properties).map(([key, value]) =>
    [key, typeof value === "string" ? value : JSON.stringify(value)]);
  return [
    heading(id, [vertex.type, " ", vertex.aggregatedState && badge(vertex.aggregatedState, vertex.operationalState)],
      rows.total > 0 && link("element", { name: id }, "Its status"), whyButton(id)),
    topologyPanel(graph, id),
    panel("Open alarms", null, alarmTable(open.items, "No alarm is open here.")),
    properties.length > 0 && panel("Properties", null, facts(Object.fromEntries(properties))),
  ];
}
