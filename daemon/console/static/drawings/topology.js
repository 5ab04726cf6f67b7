// Draws resources as cards that list their alarms, with arrows from each cause to its effects.

import { addressOf } from "../address.js";
import { h, svg } from "../dom.js";
import { shortener } from "../names.js";
import { icon, toneOf } from "../status.js";
import { empty } from "../widgets.js";
import { camera } from "./camera.js";
import { CARD_HEAD, CARD_WIDTH, LINE_HEIGHT, arrange } from "./layout.js";

const MOST_ALARMS_A_CARD = 4;
const MOST_TREES = 12;
const LABEL_LENGTH = 32;
const MARGIN = 24;
const LOOP = 56;
const NO_CAUSES = { alarms: [], links: [], roots: [], inspected: [] };

function cardsOf({ vertices, edges }, causes) {
  const cards = new Map();
  for (const vertex of vertices.filter(({ category }) => category === "RESOURCE")) {
    cards.set(vertex.id, { ...vertex, alarms: [], weight: 0 });
  }
  for (const alarm of causes.alarms.filter(({ target }) => target)) {
    if (!cards.has(alarm.target)) cards.set(alarm.target, { id: alarm.target, type: "", alarms: [], weight: 0 });
    const card = cards.get(alarm.target);
    const isRoot = causes.links.length > 0 && causes.roots.includes(alarm.id);
    const isChosen = causes.inspected.includes(alarm.id);
    card.alarms[isRoot || isChosen ? "unshift" : "push"]({ ...alarm, isRoot, isChosen });
    card.weight += isRoot || isChosen ? 1000 : 10;
  }
  const unrelated = new Map(vertices.filter(({ category }) => category === "ALARM").map((v) => [v.id, v.properties]));
  for (const { source, target } of edges) {
    const card = cards.get(target);
    if (!card || !unrelated.has(source) || card.alarms.some(({ vertex }) => vertex === source)) continue;
    card.alarms.push({ ...unrelated.get(source), vertex: source });
    card.weight += 1;
  }
  for (const card of cards.values()) card.alarms.splice(MOST_ALARMS_A_CARD);
  return cards;
}

/** `label` is `words` cut short, and the whole shows on hovering. */
const text = (style, x, y, words, label = shortener([words], LABEL_LENGTH)(words)) =>
  svg(`text.${style}`, { x, y }, svg("title", {}, words), label);

function drawCard(card, truncated, labelOf) {
  const state = card.aggregatedState;
  const isRoot = card.alarms.some((alarm) => alarm.isRoot);
  const lineAt = (index) => CARD_HEAD + index * LINE_HEIGHT;
  const alarmLine = ({ id, vertex, name, severity, operational, cleared, isChosen }, index) =>
    svg("a", { href: addressOf("alarm", { id: id ?? vertex }), "aria-label": `${severity} alarm ${name}` },
      icon(cleared ? "plain" : toneOf(operational ?? severity), { x: 12, y: lineAt(index) }),
      text(isChosen ? "chosen" : "alarm", 34, lineAt(index) + 12.5, cleared ? `${name} (cleared)` : name));
  return svg(`g.card.${toneOf(card.operationalState)}`, { transform: `translate(${card.x} ${card.y})` },
    svg(isRoot ? "rect.root" : "rect", { width: CARD_WIDTH, height: card.height, rx: 8 }),
    isRoot && svg("text.root", { x: 2, y: -7 }, "ROOT CAUSE"),
    svg("a", { href: addressOf("resource", { id: card.id }) }, text("name", 12, 21, card.id, labelOf(card.id))),
    text("note", 12, 38, [card.type, state].filter(Boolean).join(" · ")),
    card.alarms.map(alarmLine),
    card.hidden > 0 && text("note", 12, lineAt(card.alarms.length) + 12, `and ${card.hidden}${truncated ? "+" : ""} more neighbours`));
}

/** From the side of one card to the facing side of another, at these heights within them. */
function curve(from, fromY, to, toY) {
  const [y1, y2] = [from.y + fromY, to.y + toY];
  const x1 = from.x + (from.x <= to.x ? CARD_WIDTH : 0);
  const x2 = to.x + (from.x < to.x ? 0 : CARD_WIDTH);
  const bend = x1 === x2 ? x1 + LOOP : Math.min(x1, x2) + LOOP;
  return `M${x1} ${y1}C${bend} ${y1} ${bend} ${y2} ${x2} ${y2}`;
}

function drawEdges(edges, placed) {
  const byId = new Map(placed.map((card) => [card.id, card]));
  return edges.filter(({ source, target }) => byId.has(source) && byId.has(target)).map(({ source, label, target }) => {
    const [from, to] = [byId.get(source), byId.get(target)];
    const outer = from.x < to.x ? to : from;
    return svg("g", {},
      svg("path.edge", { d: curve(from, 24, to, 24), "marker-end": "url(#edge-tip)" }, svg("title", {}, `${source} ${label} ${target}`)),
      (from.branches.includes(to) || to.branches.includes(from)) && text("label", outer.x - 10, outer.y + 17, label, shortener([label], 16)(label)));
  });
}

function drawCausality(links, placed) {
  const spots = new Map(placed.flatMap((card) =>
    card.alarms.map(({ id }, index) => [id, [card, CARD_HEAD + index * LINE_HEIGHT + 8]])));
  return links.filter((ends) => ends.every((id) => spots.has(id))).map(([cause, effect]) =>
    svg("path.causes", { d: curve(...spots.get(cause), ...spots.get(effect)), "marker-end": "url(#causes-tip)" }));
}

const tip = (id) =>
  svg("marker", { id, viewBox: "0 0 8 8", refX: 8, refY: 4, markerWidth: 8, markerHeight: 8, markerUnits: "userSpaceOnUse", orient: "auto" },
    svg("path", { d: "M0 0l8 4-8 4z" }));

export function topology(graph, centre, causes = NO_CAUSES) {
  const cards = cardsOf(graph, causes);
  const edges = [...new Map(graph.edges.map((edge) => [JSON.stringify(edge), edge])).values()];
  const weightiest = [...cards.values()].filter(({ weight }) => weight).sort((a, b) => b.weight - a.weight).slice(0, MOST_TREES);
  const placed = arrange(cards, edges, [centre, ...weightiest.map(({ id }) => id)]);
  if (!placed.length) return empty("The graph has no resource here.");
  const width = Math.max(...placed.map(({ x }) => x)) + CARD_WIDTH + LOOP + MARGIN;
  const height = Math.max(...placed.map((card) => card.y + card.height)) + 2 * MARGIN;
  const labelOf = shortener(placed.map(({ id }) => id), LABEL_LENGTH);
  const middle = placed.find(({ id }) => id === centre) ?? placed[0];
  const focus = { x: MARGIN + middle.x + CARD_WIDTH / 2, y: MARGIN + middle.y + middle.height / 2 };
  return [
    camera("Topology", { width, height }, focus,
      tip("edge-tip"), tip("causes-tip"),
      svg("g", { transform: `translate(${MARGIN} ${MARGIN})` },
        drawEdges(edges, placed), drawCausality(causes.links, placed),
        placed.map((card) => drawCard(card, graph.truncated, labelOf)))),
    causes.links.length > 0 && h("footer.pager.muted", {}, "A dashed arrow leads from an alarm to one that it caused."),
  ];
}
