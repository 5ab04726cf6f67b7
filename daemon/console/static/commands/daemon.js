// What operators do to alarms, to rejected messages and to the daemon as a whole.

import { post, remove } from "../api.js";
import { button } from "../asking.js";

export const clearAlarm = ({ id, name }) => button({
  verb: "Clear",
  subject: name,
  effect: "All that was deduced from it is undone. A monitor that still sees the fault will raise it again.",
  grave: true,
  run: (form) => post("alarms/clear", { alarm: String(id), ...form }),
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
