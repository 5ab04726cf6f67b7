import { get } from "../api.js";
import { discard, replay } from "../commands/daemon.js";
import { h } from "../dom.js";
import { ago, bytes } from "../format.js";
import { table } from "../table.js";
import { choices, heading, muted, pager, panel, toolbar } from "../widgets.js";

const ITEMS_A_PAGE = 25;
const QUEUES = ["element-changed", "request-submitted", "graph-event"];

export async function rejected({ queue, cursor }) {
  const page = await get("rejected", { queue, cursor, limit: ITEMS_A_PAGE });
  return [
    heading("Rejected messages", "Items that could not be applied, kept byte for byte. The oldest first."),
    toolbar(choices("queue", { All: null, ...Object.fromEntries(QUEUES.map((name) => [name, name])) })),
    panel(null, null,
      table({
        Number: ({ id }) => id,
        Arrived: ({ time }) => ago(time),
        Queue: (item) => [h("div.unbroken", {}, item.queue), muted(item.messageId)],
        Reason: ({ reason, body, size }) =>
          h("details", {}, h("summary", {}, reason, " ", muted(bytes(size))), h("pre", {}, body)),
        Actions: ({ id }) => h("div.actions.unbroken", {}, replay(id), discard(id)),
      }, page.items, "Nothing has been rejected."),
      pager(page)),
  ];
}
