// Shows the view that the address names, and keeps it up to date.

import { addressOf, currentAddress } from "./address.js";
import { ApiError, get, readiness, session } from "./api.js";
import { resume } from "./commands/daemon.js";
import { h, patch } from "./dom.js";
import { exactly, fromNow } from "./format.js";
import { handleKey, showShortcuts } from "./keyboard.js";
import { openSearch } from "./search.js";
import { SECTIONS } from "./sections.js";
import { icon } from "./status.js";
import { restoreTheme, switchTheme } from "./theme.js";
import { signIn } from "./views/sign-in.js";
import { empty, heading, panel } from "./widgets.js";

const REFRESH_MS = 2000;
// Resting this many times as long as a refresh took keeps many viewers from loading the daemon.
const REST_FACTOR = 8;
const LONGEST_REST_MS = 15_000;

const main = document.querySelector("main");
const byId = (id) => document.getElementById(id);

let shown = { view: null, hash: null, at: null };
let latestTurn = 0;
let timer;

const notice = (tone, text, action) => h(`p.notice.${tone}`, {}, icon(tone), h("span", {}, text), action);

async function load(section, { view, query }) {
  session.caller = await get("whoami");
  if (!section) throw new ApiError(404, "there is no such page");
  const [content, pause, { broker }] = await Promise.all([section.views[view](query), get("pause"), readiness()]);
  const ending = pause.reason ? `: ${pause.reason}` : ".";
  const notices = [
    pause.paused && notice("held", `${pause.by} paused all outside effects ${fromNow(pause.since)}${ending}`, resume()),
    broker === false && notice("warn", "The broker is away. What waits in its queues is not shown here yet."),
  ];
  return { content, notices, live: true };
}

function afterFailure(error) {
  if (error.status === 401) return { content: signIn(), view: "sign-in", final: true };
  if (!(error instanceof ApiError)) reportError(error);
  const isRefusal = error.status >= 400 && error.status < 500;
  if (!isRefusal && shown.at && shown.hash === location.hash) {
    const text = `Out of date: ${error.message}. This is the state at ${exactly(shown.at)}.`;
    return { notices: [notice("warn", text)] };
  }
  // The page stays, so that a mistyped period or filter can be corrected where it was typed.
  if ([400, 422].includes(error.status) && shown.view === currentAddress().view && main.querySelector(".toolbar, .period")) {
    return { notices: [notice("warn", error.message)], live: true };
  }
  return { content: [heading("Nothing to show"), panel(null, null, empty(error.message))], live: isRefusal };
}

function showContent(content, view, live) {
  const isNewView = view !== shown.view;
  if (isNewView) main.replaceChildren();
  patch(main, content);
  if (isNewView) (main.querySelector("[autofocus]") ?? main).focus({ preventScroll: true });
  if (location.hash !== shown.hash) scrollTo(0, 0);
  document.title = `${main.querySelector("h1").textContent} · gridwarden`;
  shown = { view, hash: location.hash, at: live ? Date.now() : null };
}

function showFrame(section, { notices = [], live }) {
  patch(byId("sections"), SECTIONS.map((each) =>
    h("a", { href: addressOf(each.view), "aria-current": each === section && "page" }, each.label)));
  patch(byId("notices"), notices);
  patch(byId("pulse"), [icon(live ? "good" : "warn"), h("span", {}, live ? "Live" : "Offline")]);
  byId("sign-out").hidden = !(session.token && session.caller);
  byId("sign-out").textContent = `Sign out ${session.caller?.name}`;
}

async function refresh() {
  clearTimeout(timer);
  const [turn, began, address] = [++latestTurn, performance.now(), currentAddress()];
  const section = SECTIONS.find(({ views }) => Object.hasOwn(views, address.view));
  const outcome = await load(section, address).catch(afterFailure);
  if (turn !== latestTurn) return;
  if (outcome.content) showContent(outcome.content, outcome.view ?? address.view, outcome.live);
  showFrame(section, outcome);
  if (outcome.final || document.hidden) return;
  const rest = Math.min(REST_FACTOR * (performance.now() - began), LONGEST_REST_MS);
  timer = setTimeout(refresh, Math.max(REFRESH_MS, rest));
}

byId("find").onclick = openSearch;
byId("theme").onclick = switchTheme;
byId("help").onclick = showShortcuts;
byId("sign-out").onclick = () => {
  session.signOut();
  refresh();
};
addEventListener("keydown", handleKey);
for (const event of ["hashchange", "stale", "visibilitychange"]) addEventListener(event, refresh);
restoreTheme();
refresh();
