// Finished and failed requests over time. Each has a scale of its own, so that few failures still show.

import { addressOf } from "../address.js";
import { h } from "../dom.js";
import { exactly, number, span, sum } from "../format.js";
import { badge, toneOf } from "../status.js";
import { muted } from "../widgets.js";
import { axis } from "./axis.js";

export function activityChart({ step, items }, filter) {
  const endOf = ({ time }) => Date.parse(time) + step * 1000;

  function series(status) {
    const key = status.toLowerCase();
    const highest = Math.max(...items.map((interval) => interval[key]));

    function bar(interval) {
      if (!interval[key]) return h("span", {});
      const label = `${number(interval[key])} ${key} from ${exactly(interval.time)}`;
      const period = { since: interval.time, until: new Date(endOf(interval)).toISOString() };
      const href = addressOf("requests", { ...filter, ...period, show: key });
      return h("a", { href, title: label, "aria-label": label, style: `height: ${(100 * interval[key]) / highest}%` });
    }

    return [
      h("span", {}, badge(status), " ", h("b", {}, number(sum(items.map((interval) => interval[key]))))),
      h(`div.bars.${toneOf(status)}`, {}, items.map(bar)),
      h("span.aside", {}, highest > 0 && muted(`at most ${number(highest)} in ${span(step)}`)),
    ];
  }

  return h("div.timeline", {}, series("Done"), series("Failed"),
    h("span.muted.zone", {}, "UTC"), axis(Date.parse(items[0].time), endOf(items.at(-1))));
}
