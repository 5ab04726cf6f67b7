// Shortcuts. All of them can also be reached with Tab and Enter.

import { addressOf } from "./address.js";
import { h, showDialog } from "./dom.js";
import { openSearch } from "./search.js";
import { SECTIONS } from "./sections.js";

function moveAmongRows(step) {
  const stops = [...document.querySelectorAll("main tbody tr, main li")]
    .map((row) => row.querySelector("a, summary, button:enabled"))
    .filter((stop, index, all) => stop && all.indexOf(stop) === index);
  stops[Math.max(stops.indexOf(document.activeElement) + step, 0)]?.focus();
}

const SHORTCUTS = new Map([
  ["/", { label: "Search", run: openSearch }],
  ["f", { label: "Filter this list", run: () => document.querySelector("main input")?.focus() }],
  ["j", { label: "Next row", run: () => moveAmongRows(1) }],
  ["k", { label: "Previous row", run: () => moveAmongRows(-1) }],
  ...SECTIONS.map(({ key, label, view }) =>
    [key, { label, run: () => location.assign(addressOf(view)) }]),
  ["?", { label: "This help", run: showShortcuts }],
]);

export function showShortcuts() {
  const lines = [...SHORTCUTS].map(([key, { label }]) => h("p", {}, h("kbd", {}, key), label));
  showDialog("Keyboard shortcuts", h("form", { method: "dialog" },
    h("h2", {}, "Keyboard shortcuts"),
    h("div.shortcuts", {}, lines),
    h("div.actions", {}, h("button", {}, "Close"))));
}

export function handleKey(event) {
  if (event.ctrlKey || event.metaKey || event.altKey || event.target.closest("dialog")) return;
  if (event.target.matches("input, select")) {
    if (event.key === "Escape") event.target.blur();
  } else if (SHORTCUTS.has(event.key)) {
    event.preventDefault();
    SHORTCUTS.get(event.key).run();
  }
}
