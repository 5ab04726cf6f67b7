import { get } from "../api.js";
import { h } from "../dom.js";
import { ago, bytes, percent, sum } from "../format.js";
import { badge, icon, toneOf } from "../status.js";
import { table } from "../table.js";
import {
  empty, facts, filterChip, heading, meter, muted, pager, panel, toolbar, whyButton,
} from "../widgets.js";

const PILEUPS_A_PAGE = 20;

const staying = ({ sites }) => sites.filter(({ role }) => role !== "leaving");

/** How much of the wanted copies has arrived, from 0 to 1. */
export const progressOf = (pileup) => sum(staying(pileup).map(({ progress }) => progress)) / (staying(pileup).length || 1);

export function toneOfPileup(pileup) {
  if (pileup.problems.length || pileup.sites.some(({ state }) => state === "Stuck")) return "warn";
  return progressOf(pileup) < 1 ? "busy" : "good";
}

export async function placement({ name, cursor }) {
  const [page, cycle, { rucio }] = await Promise.all([
    get("pileups", { name, cursor, limit: PILEUPS_A_PAGE }),
    get("placement/cycle"),
    get("console/settings"),
  ]);
  const lastCycle = cycle
    ? ["The last cycle ended ", ago(cycle.ended), cycle.dryRun && ", as a dry run", cycle.error ? `: ${cycle.error}` : "."]
    : rucio ? "No cycle has run yet." : "Nothing is placed, because the configuration has no [rucio] section.";
  return [
    heading("Placement", lastCycle),
    name && toolbar(filterChip("name", "Dataset")),
    page.items.map(pileupPanel),
    page.total ? pager(page) : panel(null, null, empty("No dataset is being kept.")),
  ];
}

const pileupPanel = (pileup) =>
  panel(pileup.pileupName, whyButton(pileup.pileupName),
    facts({
      Wanted: pileup.active ? `at ${pileup.expectedRSEs.join(", ")}` : "nowhere: it is inactive",
      Type: pileup.pileupType,
      Size: pileup.pileupSize > 0 && bytes(pileup.pileupSize),
      Fraction: percent(pileup.containerFraction),
      Campaigns: pileup.campaigns.join(", "),
    }),
    pileup.problems.map((problem) => h("p.notice.warn", {}, icon("warn"), problem)),
    table({
      Site: ({ site }) => site,
      Role: ({ role }) => muted(role),
      State: ({ state }) => badge(state),
      Arrived: ({ progress, state }) => meter(progress, toneOf(state)),
      Note: ({ reason }) => reason,
    }, pileup.sites, "It is at no site yet."));
