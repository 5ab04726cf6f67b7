// What operators can do. Each command asks for a reason, which the audit trail keeps.

import { post, remove, session } from "./api.js";
import { h, showDialog } from "./dom.js";

const TOAST_MS = 6000;
const TERMS = { "1 hour": "1h", "8 hours": "8h", "1 day": "1d", "1 week": "7d" };

let fading;

function toast(text) {
  const box = document.getElementById("toast");
  box.textContent = text;
  clearTimeout(fading);
  fading = setTimeout(() => box.replaceChildren(), TOAST_MS);
}

const select = (name, label, options, chosen) =>
  h("label", {}, label, h("select", { name }, Object.entries(options).map(([text, value]) =>
    h("option", { value, selected: value === chosen }, text))));

function ask({ verb, subject, effect, fields, run, grave }) {
  const title = `${verb} ${subject}`;
  const problem = h("p.problem", { role: "alert" });
  const confirm = h(grave ? "button.grave" : "button.primary", {}, verb);

  async function onsubmit(event) {
    event.preventDefault();
    confirm.disabled = true;
    try {
      await run(Object.fromEntries(new FormData(event.target)));
      dialog.close();
      toast(`Done: ${title}`);
    } catch (error) {
      problem.textContent = error.message;
    }
    confirm.disabled = false;
    dispatchEvent(new Event("stale"));
  }

  const reason = { name: "reason", required: true, pattern: ".*\\S.*", autofocus: true, autocomplete: "off" };
  const dialog = showDialog(title, h("form", { onsubmit },
    h("h2", {}, title),
    h("p.muted", {}, effect),
    fields?.(),
    h("label", {}, "Reason", h("input", reason)),
    problem,
    h("div.actions", {}, h("button", { type: "button", onclick: () => dialog.close() }, "Close"), confirm)));
}

function button(command, label = command.verb) {
  const disabled = session.caller.role === "read";
  const title = disabled && "This needs the operate role";
  return h("button", { disabled, title, onclick: () => ask(command) }, label);
}

const accessField = (types) =>
  types.length > 1 &&
  select("statusType", "Status type", { "All of them": "all", ...Object.fromEntries(types.map((t) => [t, t])) });

export const ban = (name, types) => button({
  verb: "Ban",
  subject: name,
  effect: "You take its token, so the policies leave it Banned until the time is up or you release it.",
  grave: true,
  fields: () => [accessField(types), select("for", "For", TERMS, "1d")],
  run: (form) => post("elements/status", { name, status: "Banned", ...form }),
});

export const allow = (name, types) => button({
  verb: "Set Active",
  subject: name,
  effect: "You take its token, so it is used whatever the policies say, until the time is up.",
  fields: () => [accessField(types), select("for", "For", TERMS, "8h")],
  run: (form) => post("elements/status", { name, status: "Active", ...form }),
});

export const release = (name, types) => button({
  verb: "Release",
  subject: name,
  effect: "The policies get its token back, and decide at once.",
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

// A silence takes shell patterns, and a name must match only itself.
const literally = (name) => name.replace(/[*?[]/g, "[$&]");

export const silence = (name) => button({
  verb: "Silence",
  subject: name,
  effect: "Its changes of status still take effect, but notify nobody.",
  fields: () => select("for", "For", TERMS, "8h"),
  run: (form) => post("silences", { match: { name: literally(name) }, ...form }),
});

export const endSilence = (id) => button({
  verb: "End",
  subject: `silence ${id}`,
  effect: "Changes of the matching elements notify again.",
  run: (form) => remove(`silences/${id}`, form),
});

export const cancel = (id, name) => button({
  verb: "Cancel",
  subject: name,
  effect: "The request stops for good. What it has done stays done.",
  grave: true,
  run: (form) => post(`requests/${id}/cancel`, form),
}, "Cancel request");

export const retry = (id, name) => button({
  verb: "Retry",
  subject: name,
  effect: "A failed request gets fresh attempts, and a waiting one runs now.",
  run: (form) => post(`requests/${id}/retry`, form),
});

export const replay = (id) => button({
  verb: "Replay",
  subject: `rejected item ${id}`,
  effect: "It is applied again, as a new message.",
  async run(form) {
    const [refusal] = (await post(`rejected/${id}/replay`, form)).rejected;
    if (refusal) throw new Error(`Rejected again, and kept under a new number: ${refusal.reason}`);
  },
});

export const discard = (id) => button({
  verb: "Discard",
  subject: `rejected item ${id}`,
  effect: "It is forgotten for good.",
  grave: true,
  run: (form) => remove(`rejected/${id}`, form),
});

export const pause = () => button({
  verb: "Pause",
  subject: "all outside effects",
  effect: "No transfer, notification or Rucio write starts in any daemon. Decisions go on.",
  grave: true,
  run: (form) => post("pause", form),
}, "Pause effects");

export const resume = () => button({
  verb: "Resume",
  subject: "outside effects",
  effect: "What has piled up meanwhile is carried out.",
  run: (form) => post("resume", form),
});
