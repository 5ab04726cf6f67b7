// What operators do to elements: statuses, bans, downtimes and silences.

import { get, post, remove } from "../api.js";
import { button, durationField, select, textField, tick } from "../asking.js";

const accessField = (types) =>
  types.length > 1 &&
  select("statusType", "Status type", { "All of them": "all", ...Object.fromEntries(types.map((t) => [t, t])) });

const membersField = (isSite) => isSite && tick("members", "With all its members, later ones too", true);

function setStatus(name, status, { for: duration, members, ...form }) {
  const term = duration.trim().toLowerCase() === "forever" ? { forever: true } : { for: duration };
  return post("elements/status", { name, status, ...form, ...term, members: Boolean(members) });
}

export const ban = (name, types, isSite) => button({
  verb: "Ban",
  subject: name,
  effect: "It stays Banned, whatever the policies say, until the time is up or you release it.",
  grave: true,
  fields: () => [accessField(types), membersField(isSite), durationField("1d", "forever")],
  run: (form) => setStatus(name, "Banned", form),
});

export const allow = (name, types) => button({
  verb: "Set Active",
  subject: name,
  effect: "It is used, whatever the policies say, until the time is up or you release it.",
  fields: () => [accessField(types), durationField("8h", "forever")],
  run: (form) => setStatus(name, "Active", form),
});

export const release = (name, types) => button({
  verb: "Release",
  subject: name,
  effect: "The policies decide its status again, starting now.",
  fields: () => accessField(types),
  run: (form) => post("elements/token/release", { name, ...form }),
});

export const approve = (name) => button({
  verb: "Approve",
  subject: `the ban of ${name}`,
  effect: "The ban that a cap has withheld takes effect.",
  grave: true,
  run: (form) => post("bans/approve", { name, ...form }),
});

export const approveAll = () => button({
  verb: "Approve",
  subject: "all withheld bans",
  effect: "Every ban that is withheld when you confirm takes effect, whether it is shown here or not.",
  grave: true,
  run: (form) => post("bans/approve", form),
}, "Approve all");

/** Without a `name`, the dialog asks for one. */
export const addDowntime = (name, isSite = !name) => button({
  verb: "Add",
  subject: name ? `a downtime of ${name}` : "a downtime",
  effect: "An outage bans for as long as it lasts, and does not count against reliability. A warning only degrades.",
  fields: () => [
    !name && textField("name", "Element or site", { required: true, autofocus: true }),
    select("severity", "Severity", { Outage: "OUTAGE", Warning: "WARNING" }),
    textField("start", "Start, in UTC", { type: "datetime-local", value: new Date().toISOString().slice(0, 16), required: true }),
    durationField("8h"),
    name && membersField(isSite),
  ],
  async run({ members, ...form }) {
    const order = { name, ...form, members: Boolean(members) };
    if (!name) order.members = await namesASite(order.name.trim());
    await post("downtimes", { ...order, name: order.name.trim() });
  },
}, "Add downtime");

const namesASite = async (site) => (await get("console/elements", { site, limit: 1 })).total > 0;

export const withdrawDowntime = (id) => button({
  verb: "Withdraw",
  subject: `downtime ${id}`,
  effect: "The policies decide as if it had never been entered.",
  run: (form) => remove(`downtimes/${encodeURIComponent(id)}`, form),
});

// A silence takes shell patterns, and a name must match only itself.
const literally = (name) => name.replace(/[*?[]/g, "[$&]");

export const silence = (name) => button({
  verb: "Silence",
  subject: name,
  effect: "Its changes of status still take effect, but notify nobody.",
  fields: () => durationField("8h"),
  run: (form) => post("silences", { match: { name: literally(name) }, ...form }),
});

export const silenceMatching = () => button({
  verb: "Silence",
  subject: "by pattern",
  effect: "Changes of the matching elements still take effect, but notify nobody.",
  fields: () => [
    select("key", "Match", { "Name": "name", "Site": "site", "Element type": "elementType" }),
    textField("pattern", "Pattern", { required: true, autofocus: true, placeholder: "LCG.RAL.*" }),
    durationField("8h"),
  ],
  run: ({ key, pattern, ...form }) => post("silences", { match: { [key]: pattern }, ...form }),
}, "Add silence");

export const endSilence = (id) => button({
  verb: "End",
  subject: `silence ${id}`,
  effect: "Changes of the matching elements notify again.",
  run: (form) => remove(`silences/${id}`, form),
});
