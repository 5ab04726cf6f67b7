// The whole grid on one screen: what is wrong, why, and what waits for a person.

import { addressOf, amended } from "../address.js";
import { get } from "../api.js";
import { pause } from "../commands/daemon.js";
import { approve, approveAll } from "../commands/elements.js";
import { h } from "../dom.js";
import { toneOfDowntime } from "../drawings/calendar.js";
import { ago, counted, number, percent, reasons, sum } from "../format.js";
import { shortener } from "../names.js";
import { STATUSES, UNUSABLE, badge, icon, toneOf } from "../status.js";
import { empty, heading, link, meter, muted, panel, tag } from "../widgets.js";
import { groupFilter } from "./errors.js";
import { progressOf, toneOfPileup } from "./placement.js";

const SITES_SHOWN = 12;
const MOST_SITES = 1000;
const PILEUPS_SHOWN = 4;
const FEW = 4;
const LABEL_LENGTH = 36;
const TONIGHT = "12h";

export async function overview({ sites }) {
  const [grid, pileups, errors, downtimes, concerns] = await Promise.all([
    get("overview", { sites: sites === "all" ? MOST_SITES : SITES_SHOWN }),
    get("pileups", { active: true }),
    get("requests/errors", { since: TONIGHT, limit: FEW }),
    get("downtimes", { limit: FEW }),
    concernsOf(),
  ]);
  grid.total = sum(Object.values(grid.elements));
  grid.outOfUse = sum(UNUSABLE.map((status) => grid.elements[status]));
  return [
    headline(grid, concerns),
    h("div.tiles", {}, tiles(grid, pileups.items)),
    h("div.overview", {},
      h("div.stack", {}, sitesPanel(grid.sites), downtimesPanel(downtimes)),
      h("div.stack", {}, withheldPanel(grid.withheld), unusablePanel(grid), requestsPanel(grid)),
      h("div.stack", {}, alarmsPanel(grid.alarms), errorsPanel(errors), placementPanel(pileups.items))),
  ];
}

function verdict({ total, outOfUse, elements, withheld, alarms, requests }) {
  if (outOfUse) return ["bad", `${number(outOfUse)} of ${counted(total, "element")} out of use`];
  if (withheld.total) return ["warn", `${counted(withheld.total, "ban")} withheld`];
  if (elements.Degraded) return ["warn", `${counted(elements.Degraded, "element")} degraded`];
  if (alarms.total) return ["warn", `${counted(alarms.total, "alarm")} open`];
  if (requests.failing) return ["warn", `${counted(requests.failing, "request")} failing`];
  return total ? ["good", "No element is in trouble"] : ["plain", "No elements yet"];
}

/** Sentences about what needs a person and has no panel. */
async function concernsOf() {
  const [overdue, unplaced, sources, evacuations] = await Promise.all([
    get("overdue", { limit: 1 }), get("alarms/unplaced", { limit: 1 }), get("sources"), get("evacuations"),
  ]);
  const failing = sources.items.filter(({ error }) => error).length;
  return [
    failing > 0 && [link("sources", {}, counted(failing, "source")), " failing. "],
    unplaced.total > 0 && [link("alarms", { show: "unplaced" }, counted(unplaced.total, "alarm")), " on no vertex. "],
    overdue.total > 0 && [link("overdue", {}, `${number(overdue.total)} overdue`), ". "],
    evacuations.items.filter(({ state }) => state === "running").map(({ kind, storage }) =>
      [`A ${kind} of `, link("storage", { name: storage }, storage), " is running. "]),
  ];
}

function headline(grid, concerns) {
  const [tone, title] = verdict(grid);
  const root = grid.alarms.items.find((alarm) => alarm.effects);
  const story = [
    root && [
      link("alarm", { id: root.id }, `${root.name} on ${root.target}`),
      ` is the root cause of ${counted(root.effects, "other alarm")}. `,
    ],
    grid.withheld.total > 0 && [link("elements", { show: "withheld" }, counted(grid.withheld.total, "ban")), " to approve. "],
    grid.rejected > 0 && [link("rejected", {}, counted(grid.rejected, "rejected message")), " to look at. "],
    concerns,
    !grid.total && "An element appears with its first element-changed message, or its [storage] section.",
  ];
  return heading([icon(tone), title], story, tag(grid.installation), pause());
}

const tile = (label, value, note, tone, address) =>
  h(`a.tile.${tone}`, { href: address },
    h("span.label", {}, label), h("strong", {}, icon(tone), value), muted(note));

function tiles({ outOfUse, elements, alarms, withheld, requests }, pileups) {
  const when = (count, tone) => (count ? tone : "good");
  const grave = sum([alarms.counts.CRITICAL, alarms.counts.SEVERE]);
  const unwell = requests.failing + requests.failed;
  const copies = pileups.flatMap(({ sites }) => sites).filter(({ role }) => role !== "leaving");
  const complete = copies.filter(({ state }) => state === "Complete").length;
  const placing = ["warn", "busy", "good"].find((tone) => pileups.some((p) => toneOfPileup(p) === tone));
  return [
    tile("Out of use", number(outOfUse), `${number(elements.Degraded ?? 0)} degraded, still in use`,
      when(outOfUse, "bad"), addressOf("elements", { show: "unusable" })),
    tile("Open alarms", number(alarms.total), `${number(grave)} critical or severe`,
      when(alarms.total, grave ? "bad" : "warn"), addressOf("alarms")),
    tile("Withheld bans", number(withheld.total), withheld.total ? "waiting for approval" : "none to approve",
      when(withheld.total, "warn"), addressOf("elements", { show: "withheld" })),
    tile("Held requests", number(requests.held), `of ${number(requests.open)} open`,
      when(requests.held, "held"), addressOf("requests", { show: "held" })),
    tile("Failing requests", number(unwell), `${number(requests.failing)} trying again, ${number(requests.failed)} given up`,
      when(unwell, "warn"), addressOf("errors", { since: "30d" })),
    tile("Placement", copies.length ? percent(sum(copies.map(({ progress }) => progress)) / copies.length) : "–",
      `${number(complete)} of ${number(copies.length)} copies complete`, placing ?? "plain", addressOf("placement")),
  ];
}

function sitesPanel({ items, total }) {
  const count = (site, status, value) =>
    value
      ? h(`a.count.${toneOf(status)}`, { href: addressOf("elements", { site, status }) }, number(value))
      : h("span.nil", { "aria-hidden": "true" }, "·");
  const row = ({ site, status, counts }) =>
    h("tr", {},
      h("th", { scope: "row" },
        site ? link("element", { name: site }, site) : link("elements", { site: "" }, "No site"),
        UNUSABLE.includes(status) && badge(status)),
      STATUSES.map((each) => h("td", {}, count(site ?? "", each, counts[each]))));
  const titles = STATUSES.map((status) => h("th", { scope: "col" }, icon(toneOf(status)), status));
  const more = total > items.length && items.length < MOST_SITES;
  return panel("Sites",
    more ? h("a", { href: amended({ sites: "all" }) }, total > MOST_SITES ? `Worst ${number(MOST_SITES)}` : `All ${total}`) : muted("worst first"),
    total
      ? h("div.scroller", {}, h("table.matrix", {},
        h("thead", {}, h("tr", {}, h("th", { scope: "col" }, "Site"), titles)),
        h("tbody", {}, items.map(row))))
      : empty("No elements yet."));
}

const entry = (mark, title, detail, aside) =>
  h("li", {}, mark, h("div", {}, h("div.title", {}, title), detail && h("div.detail", {}, detail)), aside);

const entries = (items, ifEmpty) => (items.length ? h("ul.entries", {}, items) : empty(ifEmpty));

/** A function from each of `names` to a link whose text is short, and distinct among them. */
function shortLinks(names, addressFor = (name) => addressOf("element", { name })) {
  const short = shortener(names, LABEL_LENGTH);
  return (name, prefix = "") => h("a", { href: addressFor(name), title: name }, prefix, short(name));
}

const namesOf = (items) => items.map(({ name }) => name);

function withheldPanel({ items, total }) {
  const linkTo = shortLinks(namesOf(items));
  return total > 0 && panel("Withheld bans", total > 1 && approveAll(), entries(items.map(({ name, cap }) =>
    entry(icon("warn"), linkTo(name), cap === "all-storages-fail" ? "all storages fail, so the fault may be on this side" : `past the cap ${cap}`, approve(name)))));
}

function unusablePanel({ unusable }) {
  const linkTo = shortLinks(namesOf(unusable));
  const scope = (types) => (types.length === 1 && types[0] !== "all" ? ` for ${types}` : "");
  return panel("Out of use", link("elements", { show: "unusable" }, "All"),
    entries(unusable.map(({ name, status, statusTypes, reason, since }) =>
      entry(icon(toneOf(status)), linkTo(name), `${status}${scope(statusTypes)}: ${reasons(reason)}`, ago(since))),
    "Nothing is out of use."));
}

function requestsPanel({ holds }) {
  const linkTo = shortLinks(holds.map(({ storage }) => storage), (storage) => addressOf("requests", { show: "held", storage }));
  return panel("Held requests", link("requests", { show: "held" }, "All"),
    entries(holds.map(({ storage, requests }) =>
      entry(icon("held"), linkTo(storage, "waiting for "), null, h("b", {}, number(requests)))), "No request waits for a storage."));
}

const alarmsPanel = ({ items }) =>
  panel("Open alarms", link("alarms", {}, "All"),
    entries(items.map(({ id, name, target, severity, operational, raised, effects }) =>
      entry(icon(toneOf(operational)),
        [link("alarm", { id }, name), effects > 0 && h("span.tag.root", {}, "root cause")],
        `${severity.toLowerCase()}${target ? ` on ${target}` : ""}`, ago(raised))), "No alarm is open."));

const errorsPanel = ({ items }) =>
  panel("Errors of the last 12 hours", link("errors", {}, "All"),
    entries(items.map((group) =>
      entry(icon(group.failed ? "bad" : "warn"), link("requests", { ...groupFilter(group), since: TONIGHT }, group.cause),
        `${group.operation}${group.storage ? ` at ${group.storage}` : ""}`, h("b", {}, number(group.requests)))), "Nothing has failed."));

function downtimesPanel({ items }) {
  const linkTo = shortLinks(namesOf(items));
  return panel("Downtimes", link("downtimes", {}, "Calendar"),
    entries(items.map((downtime) =>
      entry(icon(toneOfDowntime(downtime)), linkTo(downtime.name), `${downtime.Severity}: ${downtime.Description}`, ago(downtime.StartDate))),
    "No downtime is announced."));
}

function placementPanel(pileups) {
  const leastFirst = pileups.toSorted((a, b) => progressOf(a) - progressOf(b)).slice(0, PILEUPS_SHOWN);
  const linkTo = shortLinks(leastFirst.map(({ pileupName }) => pileupName), (name) => addressOf("placement", { name }));
  return panel("Placement", link("placement", {}, "All"),
    entries(leastFirst.map((pileup) =>
      entry(icon(toneOfPileup(pileup)), linkTo(pileup.pileupName), null, meter(progressOf(pileup), toneOfPileup(pileup)))),
    "No dataset is being kept."));
}
