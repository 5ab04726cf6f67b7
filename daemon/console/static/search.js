// Finds anything by a part of its name.

import { addressOf } from "./address.js";
import { get } from "./api.js";
import { h, showDialog } from "./dom.js";
import { empty, muted, tag } from "./widgets.js";

const TYPING_PAUSE_MS = 120;
const PLACES = {
  element: (name) => addressOf("element", { name }),
  site: (name) => addressOf("element", { name }),
  file: (lfn) => addressOf("file", { lfn }),
  request: (id) => addressOf("request", { id }),
  alarm: (id) => addressOf("alarm", { id }),
  resource: (id) => addressOf("resource", { id }),
  pileup: (name) => addressOf("placement", { name }),
};

async function matches(text) {
  if (!text) return [];
  const found = await get("console/search", { text });
  // Only the built-in catalog is searched. The others can be asked for a whole LFN.
  if (text.startsWith("/") && !found.length) found.push({ kind: "file", key: text, name: text, note: "ask every catalog" });
  return [
    ...found.map(({ kind, key, name, note }) => h("a", { href: PLACES[kind](key) }, tag(kind), name, muted(note))),
    h("a", { href: addressOf("why", { name: text }) }, tag("why"), text, muted("what is recorded under this name")),
  ];
}

export function openSearch() {
  const results = h("div.results", { onclick: () => dialog.close() });
  const label = "A site, element, file, request, alarm, resource or dataset";
  const input = h("input", { type: "text", placeholder: label, "aria-label": label, oninput });
  const dialog = showDialog("Search", h("div.search", { onkeydown }, input, results));
  let typing;

  async function lookUp() {
    clearTimeout(typing);
    const text = input.value;
    const found = await matches(text.trim()).catch((error) => [empty(error.message)]);
    if (text === input.value) results.replaceChildren(...found);
  }

  function oninput() {
    clearTimeout(typing);
    typing = setTimeout(lookUp, TYPING_PAUSE_MS);
  }

  async function onkeydown(event) {
    if (event.key === "Enter" && event.target === input) {
      await lookUp();
      results.querySelector("a")?.click();
    } else if (event.key === "ArrowDown" || event.key === "ArrowUp") {
      event.preventDefault();
      const stops = [input, ...results.querySelectorAll("a")];
      stops[stops.indexOf(event.target) + (event.key === "ArrowDown" ? 1 : -1)]?.focus();
    }
  }
}
