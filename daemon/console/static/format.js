// Numbers and times as words. Times are in UTC, as a grid's logbooks are.

import { h } from "./dom.js";

const SPANS = [["d", 86_400], ["h", 3600], ["min", 60]];
const UNREMARKABLE = ["No deduced state", "No downtime"];
const SIZES = ["B", "kB", "MB", "GB", "TB", "PB", "EB"];

export const number = (value) => value.toLocaleString("en");

export const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;

export const sum = (values) => values.reduce((total, value) => total + (value ?? 0), 0);

/** Never rounds up to 100%, which would pass for complete. */
export const percent = (share) => `${Math.floor(share * 100 + 1e-9)}%`;

export const finePercent = (share) => `${Number((Math.floor(share * 10_000 + 1e-6) / 100).toFixed(2))}%`;

/** A row's reason, which is stored in DIRAC's form, without what explains nothing. */
export function reasons(text) {
  const parts = text.replace(/RssMachine forced status (\w+) to Probing/, "Probing before it may be $1").split(" ### ");
  return parts.filter((part) => !UNREMARKABLE.includes(part)).join(" · ");
}

/** A length of time in its two largest units: "3 d 4 h". */
export function span(seconds) {
  const index = SPANS.findIndex(([, size]) => seconds >= size);
  if (index < 0) return `${Math.round(seconds)} s`;
  const [[unit, size], [smaller, step] = ["s", 1]] = SPANS.slice(index);
  const rest = Math.floor((seconds % size) / step);
  return `${Math.floor(seconds / size)} ${unit}${rest ? ` ${rest} ${smaller}` : ""}`;
}

export function bytes(size) {
  const step = Math.floor(Math.log10(Math.max(size, 1)) / 3);
  return `${Number((size / 1000 ** step).toPrecision(3))} ${SIZES[step]}`;
}

/** Also reads DIRAC's spelling, which has no zone and means UTC. */
export const toDate = (time) => new Date(/^\S+ \S+$/.test(time) ? `${time.replace(" ", "T")}Z` : time);

export const exactly = (time) => `${toDate(time).toISOString().slice(0, 19).replace("T", " ")} UTC`;

export function fromNow(time) {
  const seconds = (toDate(time) - Date.now()) / 1000;
  const [unit, size] = SPANS.find(([, size]) => Math.abs(seconds) >= size) ?? [];
  if (!unit) return seconds > 5 ? "in a moment" : "just now";
  const distance = `${Math.round(Math.abs(seconds) / size)} ${unit}`;
  return seconds < 0 ? `${distance} ago` : `in ${distance}`;
}

export const ago = (time) => time && h("time", { title: exactly(time) }, fromNow(time));

export const stamp = (time) => time && h("time", { title: fromNow(time) }, exactly(time));
