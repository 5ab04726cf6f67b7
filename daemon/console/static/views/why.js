// The chain of causes behind a name. Each link of it leads to that thing's own chain.

import { addressOf } from "../address.js";
import { find } from "../api.js";
import { h } from "../dom.js";
import { exactly, stamp } from "../format.js";
import { empty, heading, link, muted, panel, tag } from "../widgets.js";

const PAGES = {
  element: (name) => link("element", { name }, "status"),
  request: (search) => link("requests", { search }, "requests"),
  alarm: (id) => link("alarm", { id }, "topology"),
  state: (id) => link("resource", { id }, "topology"),
  dataset: (name) => link("placement", { name }, "placement"),
};

function onsubmit(event) {
  event.preventDefault();
  const { name, at } = Object.fromEntries(new FormData(event.target));
  location.assign(addressOf("why", { name, at: at.trim() || null }));
}

export async function why({ name, at }) {
  const explanation = name && (await find("why", { name, at }));
  const hint = name ? `Nothing is recorded about ${name}.` : "Name an element, request, alarm, resource or dataset.";
  return [
    heading(name ? `Why ${name}` : "Why", explanation?.at ? `As it was at ${exactly(explanation.at)}.` : "Each line is explained by those below it."),
    h("form.toolbar", { onsubmit },
      h("input", { name: "name", value: name, required: true, placeholder: "Name", "aria-label": "Name" }),
      h("input", { name: "at", value: at, placeholder: "Now, 2h, or 2026-01-05 08:00", "aria-label": "Time, in UTC" }),
      h("button", {}, "Explain")),
    explanation
      ? explanation.causes.map((cause) => panel(null, null, chain([cause])))
      : panel(null, null, empty(hint)),
  ];
}

const chain = (causes) => h("ul.chain", {}, causes.map(step));

const step = ({ kind, subject, summary, time, because, cut }) =>
  h("li", {},
    h("div.step", {},
      tag(kind),
      h("span.summary", {},
        subject ? link("why", { name: subject, at: time }, summary) : summary,
        cut && muted(" (not all of its causes are shown)")),
      subject && PAGES[kind]?.(subject),
      stamp(time)),
    because.length > 0 && chain(because));
