// What operators do to requests, and to the storages that hold their files.

import { post } from "../api.js";
import { button, textField, tick } from "../asking.js";
import { bytes, counted, number } from "../format.js";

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

function onAllMatching(verb, done, filter, command, label) {
  const path = `requests/${verb.toLowerCase()}`;
  const conditions = Object.entries(filter).filter(([, value]) => value !== null && value !== undefined);
  return conditions.length > 0 && button({
    ...command,
    verb,
    subject: "all that match",
    async preview() {
      const { matched, eligible } = await post(path, { filter, dry_run: true });
      const spelt = conditions.map(([key, value]) => `${key} = ${value}`).join(", ");
      return `${counted(eligible, "request")} will be ${done}, of ${number(matched)} with ${spelt}.`;
    },
    run: async (form) => `${counted((await post(path, { filter, ...form })).changed, "request")} ${done}`,
  }, label);
}

export const retryAll = (filter, label = "Retry all") =>
  onAllMatching("Retry", "retried", filter, { effect: "Failed requests get fresh attempts, and waiting ones run now." }, label);

export const cancelAll = (filter) =>
  onAllMatching("Cancel", "cancelled", filter, { effect: "They stop for good. What they have done stays done.", grave: true }, "Cancel all");

export const storagePath = (name, action) => `storages/${encodeURIComponent(name)}/${action}`;

export const drain = (name, { files, bytes: size }, others) => button({
  verb: "Drain",
  subject: name,
  effect: `It is closed for writing, and its ${counted(files, "file")} (${bytes(size)}) are moved. Each copy is verified before the original goes.`,
  grave: true,
  fields: () => textField("to", "To these storages, with commas", { required: true, autofocus: true }, others),
  run: (form) => post(storagePath(name, "drain"), form),
});

export const writeOff = (name, { files, onlyCopies }) => button({
  verb: "Write off",
  subject: name,
  effect: `It is banned for good, and its ${counted(files, "replica")} are unregistered. ${counted(onlyCopies, "file")} with no other copy will be forgotten. No bytes are deleted.`,
  grave: true,
  fields: () => tick("verify", "Keep a file's entry if none of its other replicas is good", true),
  run: ({ verify, ...form }) => post(storagePath(name, "write-off"), { ...form, verify: Boolean(verify) }),
});

export const stopEvacuation = ({ storage, kind }) => button({
  verb: "Stop",
  subject: `the ${kind} of ${storage}`,
  effect: "What is done stays done, and the storage stays banned.",
  run: (form) => post(storagePath(storage, "stop"), form),
});
