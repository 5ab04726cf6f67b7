// The dialog through which every command goes. It asks for a reason, which the audit trail keeps.

import { session } from "./api.js";
import { h, showDialog } from "./dom.js";

const TOAST_MS = 6000;
const USUAL_DURATIONS = ["1h", "8h", "1d", "2d", "7d", "30d"];

let fading;

function toast(text) {
  const box = document.getElementById("toast");
  box.textContent = text;
  clearTimeout(fading);
  fading = setTimeout(() => box.replaceChildren(), TOAST_MS);
}

export const select = (name, label, options, chosen) =>
  h("label", {}, label, h("select", { name }, Object.entries(options).map(([text, value]) =>
    h("option", { value, selected: value === chosen }, text))));

export const textField = (name, label, attributes, suggestions) =>
  h("div", {},
    h("label", {}, label, h("input", { name, autocomplete: "off", list: suggestions && `${name}-suggestions`, ...attributes })),
    suggestions && h("datalist", { id: `${name}-suggestions` }, suggestions.map((value) => h("option", { value }))));

export const tick = (name, label, checked) => h("label.tick", {}, h("input", { type: "checkbox", name, checked }), label);

export const durationField = (value, ...others) =>
  textField("for", "For", { value, required: true, placeholder: "90m, 36h, 2d…" }, [...USUAL_DURATIONS, ...others]);

/**
 * `preview` finds out what the command would touch: it gives a sentence, and the command waits for
 * it. `run` takes the form's fields, and may give a sentence about the outcome.
 */
function ask({ verb, subject, effect, fields, preview, run, grave }) {
  const title = `${verb} ${subject}`;
  const problem = h("p.problem", { role: "alert" });
  const extent = preview && h("p.extent", {}, "Counting…");
  const confirm = h(grave ? "button.grave" : "button.primary", { disabled: Boolean(preview) }, verb);

  async function onsubmit(event) {
    event.preventDefault();
    confirm.disabled = true;
    try {
      const outcome = await run(Object.fromEntries(new FormData(event.target)));
      dialog.close();
      toast(typeof outcome === "string" ? outcome : `Done: ${title}`);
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
    extent,
    fields?.(),
    h("label", {}, "Reason", h("input", reason)),
    problem,
    h("div.actions", {}, h("button", { type: "button", onclick: () => dialog.close() }, "Close"), confirm)));
  preview?.().then(
    (sentence) => { extent.textContent = sentence; confirm.disabled = false; },
    (error) => { extent.remove(); problem.textContent = error.message; });
}

export function button(command, label = command.verb) {
  const disabled = session.caller.role === "read";
  const title = disabled && "This needs the operate role";
  return h("button", { disabled, title, onclick: () => ask(command) }, label);
}
