// The parts that views are made of.

import { addressOf, amended, currentAddress } from "./address.js";
import { h } from "./dom.js";
import { number, percent } from "./format.js";

export const PAGE_SIZE = 50;
const TYPING_PAUSE_MS = 200;

export const link = (view, query, ...text) => h("a", { href: addressOf(view, query) }, text);

export const elementLink = (name) => link("element", { name }, name);

export const fileLink = (lfn) => link("file", { lfn }, h("code.anywhere", {}, lfn));

export const whyButton = (name) => h("a.button", { href: addressOf("why", { name }) }, "Why?");

export const muted = (...text) => h("span.muted", {}, text);

export const tag = (...text) => h("span.tag", {}, text);

export const empty = (...text) => h("p.empty", {}, text);

export const heading = (title, subtitle, ...actions) =>
  h("header.heading", {},
    h("div", {}, h("h1", {}, title), subtitle && h("p", {}, subtitle)),
    h("div.actions", {}, actions));

export const panel = (title, aside, ...content) =>
  h("section.panel", {},
    title && h("header", {}, h("h2", {}, title), h("div.actions", {}, aside)),
    content);

/** Labelled values. Those that are absent are left out. */
export const facts = (values) =>
  h("dl.facts", {}, Object.entries(values).map(([label, value]) =>
    (value || value === 0) && h("div", {}, h("dt", {}, label), h("dd", {}, value))));

export const pager = ({ items, total, next }) =>
  total > 0 && h("footer.pager", {},
    muted(`${number(items.length)} of ${number(total)}`),
    currentAddress().query.cursor && h("a", { href: amended({}) }, "First page"),
    next && h("a", { href: amended({ cursor: next }) }, "Next page"));

/** Links that each set `key` in the address. `options` maps labels to values. */
export function choices(key, options, fallback = null) {
  const chosen = currentAddress().query[key] ?? fallback;
  return h("nav.choices", { "aria-label": key }, Object.entries(options).map(([label, value]) =>
    h("a", { href: amended({ [key]: value }), "aria-current": value === chosen && "true" }, label)));
}

let typing;

export function filterBox(key, label) {
  const apply = (box) => box.isConnected && location.replace(amended({ [key]: box.value.trim() || null }));
  const oninput = ({ target }) => {
    clearTimeout(typing);
    typing = setTimeout(apply, TYPING_PAUSE_MS, target);
  };
  const value = currentAddress().query[key] ?? "";
  return h("input", { type: "search", placeholder: label, "aria-label": label, value, oninput });
}

export function filterMenu(key, label, values) {
  const chosen = currentAddress().query[key] ?? "";
  const onchange = ({ target }) => location.assign(amended({ [key]: target.value || null }));
  return h("select", { "aria-label": key, onchange },
    ["", ...values].map((value) => h("option", { value, selected: value === chosen }, value || label)));
}

/** A filter that a link has set, with a way to drop it. */
export function filterChip(key, label) {
  const value = currentAddress().query[key];
  return value !== undefined &&
    h("a.tag", { href: amended({ [key]: null }), title: "Drop this filter" }, `${label}: ${value || "none"} ×`);
}

export const toolbar = (...controls) => h("div.toolbar", {}, controls);

export const meter = (share, tone, spell = percent) =>
  h("span.meter", {},
    h("span.track", {}, h(`span.${tone}`, { style: `width: ${share * 100}%` })),
    spell(share));
