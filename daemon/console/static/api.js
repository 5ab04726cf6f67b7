// Calls to the daemon, and the token that goes with them.

import { queryString } from "./address.js";

const TOKEN_KEY = "gridwarden.token";
const PATIENCE_MS = 20_000;
// A command on very many requests takes longer than any view.
const COMMAND_PATIENCE_MS = 300_000;

export class ApiError extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

export const session = {
  /** `{ name, role }`, once the daemon has told. */
  caller: null,

  get token() {
    return sessionStorage.getItem(TOKEN_KEY) ?? localStorage.getItem(TOKEN_KEY);
  },

  signIn(token, remember) {
    this.signOut();
    (remember ? localStorage : sessionStorage).setItem(TOKEN_KEY, token);
  },

  signOut() {
    this.caller = null;
    for (const storage of [sessionStorage, localStorage]) storage.removeItem(TOKEN_KEY);
  },
};

// A header holds bytes, one to a character.
const asBytes = (text) => String.fromCharCode(...new TextEncoder().encode(text));

async function send(method, path, query, body) {
  const headers = { "Content-Type": "application/json" };
  if (session.token) headers.Authorization = `Bearer ${asBytes(session.token)}`;
  const signal = AbortSignal.timeout(method === "GET" ? PATIENCE_MS : COMMAND_PATIENCE_MS);
  const options = { method, headers, body: JSON.stringify(body), signal };
  const response = await fetch(`api/v1/${path}${queryString(query)}`, options).catch(() => {
    throw new ApiError(0, "the daemon does not answer");
  });
  if (response.ok) return response;
  const { detail } = await response.json().catch(() => ({}));
  throw new ApiError(response.status, detail ?? `HTTP ${response.status}`);
}

async function call(...request) {
  const response = await send(...request);
  return response.status === 204 ? null : response.json();
}

/** Saves an answer as a file. A plain link could not carry the token. */
export async function download(path, query, name) {
  const href = URL.createObjectURL(await (await send("GET", path, query)).blob());
  Object.assign(document.createElement("a"), { href, download: name }).click();
  URL.revokeObjectURL(href);
}

export const get = (path, query) => call("GET", path, query);
export const post = (path, body) => call("POST", path, {}, body);
export const remove = (path, query) => call("DELETE", path, query);

/** Its answer is wanted whether the daemon is ready or not. */
export const readiness = () => fetch("readyz").then((response) => response.json()).catch(() => ({}));

/** Like `get`, but gives null for what does not exist. */
export const find = (path, query) =>
  get(path, query).catch((error) => (error.status === 404 ? null : Promise.reject(error)));
