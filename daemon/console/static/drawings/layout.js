// Arranges a graph as a tree that grows to the right from its centre.

export const CARD_WIDTH = 320;
export const CARD_HEAD = 48;
export const LINE_HEIGHT = 22;
const COLUMN_GAP = 120;
const ROW_GAP = 12;
const MOST_BRANCHES = 10;
// Healthy neighbours fill a card's branches only up to these numbers, so that the drawing stays small.
const BRANCHES_OF_ROOT = 6;
const BRANCHES_FURTHER_OUT = 2;

/** Breadth first. Of many neighbours, the weightiest are kept and the others only counted. */
function grow(root, cards, edges, reached) {
  const queue = [root];
  reached.add(root);
  for (const card of queue) {
    const ends = edges.flatMap(({ source, target }) => (source === card.id ? target : target === card.id ? source : []));
    const fresh = [...new Set(ends)].map((id) => cards.get(id)).filter((end) => end && !reached.has(end));
    fresh.forEach((end) => reached.add(end));
    const room = Math.max(fresh.filter(({ weight }) => weight).length, card === root ? BRANCHES_OF_ROOT : BRANCHES_FURTHER_OUT);
    card.branches = fresh.sort((a, b) => b.weight - a.weight).slice(0, Math.min(room, MOST_BRANCHES));
    card.hidden = fresh.length - card.branches.length;
    queue.push(...card.branches);
  }
}

/** Gives `x`, `y` and `height` to the cards that are to be drawn, and returns those. */
export function arrange(cards, edges, roots) {
  const [placed, reached] = [[], new Set()];

  function place(card, column, top) {
    const lines = card.alarms.length + (card.hidden ? 1 : 0);
    card.height = CARD_HEAD + lines * LINE_HEIGHT + (lines ? 6 : 0);
    const bottom = card.branches.reduce((y, branch) => place(branch, column + 1, y), top);
    card.x = column * (CARD_WIDTH + COLUMN_GAP);
    card.y = Math.max(top, (top + bottom - ROW_GAP - card.height) / 2);
    placed.push(card);
    return Math.max(bottom, card.y + card.height + ROW_GAP);
  }

  let top = 0;
  for (const root of roots.map((id) => cards.get(id))) {
    if (!root || reached.has(root)) continue;
    grow(root, cards, edges, reached);
    top = place(root, 0, top);
  }
  return placed;
}
