// The period that a view covers: `since` and `until` in the address, as the daemon reads them.

import { amended, currentAddress } from "./address.js";
import { h } from "./dom.js";

export const last = (since) => ({ since, until: null });

export function lastMonth() {
  const now = new Date();
  const first = (back) => new Date(Date.UTC(now.getUTCFullYear(), now.getUTCMonth() - back)).toISOString().slice(0, 10);
  return { since: first(1), until: first(0) };
}

function onsubmit(event) {
  event.preventDefault();
  const { since, until } = Object.fromEntries(new FormData(event.target));
  location.assign(amended({ since: since.trim() || null, until: until.trim() || null }));
}

/** `presets` maps labels to periods. `usual` is the `since` of an address that has none. */
export function periodPicker(presets, usual = null) {
  const { since = usual, until = null } = currentAddress().query;
  const isChosen = (period) => period.since === since && period.until === until;
  const isCustom = !Object.values(presets).some(isChosen);
  const box = (name, label, value, placeholder) => h("label", {}, label, h("input", { name, value: value ?? "", placeholder }));
  return h("div.period", {},
    h("nav.choices", { "aria-label": "Period" }, Object.entries(presets).map(([label, period]) =>
      h("a", { href: amended(period), "aria-current": isChosen(period) && "true" }, label))),
    h("details", { open: isCustom },
      h("summary.button", {}, "Other period"),
      h("form", { onsubmit },
        box("since", "From", since, "36h, or 2026-01-05 08:00"), box("until", "To", until, "now"), h("button", {}, "Show"))));
}
