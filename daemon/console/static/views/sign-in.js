import { session } from "../api.js";
import { h } from "../dom.js";

function onsubmit(event) {
  event.preventDefault();
  const { token, remember } = event.target.elements;
  session.signIn(token.value.trim(), remember.checked);
  dispatchEvent(new Event("stale"));
}

export const signIn = () => [
  h("form.panel.sign-in", { onsubmit },
    h("h1", {}, "Sign in"),
    h("p.muted", {}, "This daemon needs one of the tokens in its configuration."),
    h("label", {}, "Token", h("input", { name: "token", type: "password", required: true, autofocus: true })),
    h("label.tick", {}, h("input", { name: "remember", type: "checkbox" }), "Stay signed in on this browser"),
    h("p.problem", { role: "alert" }, session.token && "The daemon does not know that token."),
    h("button.primary", {}, "Sign in")),
];
