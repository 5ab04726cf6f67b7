// Tables. On a phone each row becomes a card, whose cells carry their titles.

import { amended, currentAddress } from "./address.js";
import { h } from "./dom.js";

/** The title that the address sorts by, and whether it is reversed: `sort=Since` or `sort=-Since`. */
export function chosenSort() {
  const { sort = "" } = currentAddress().query;
  return { title: sort.replace(/^-/, ""), descending: sort.startsWith("-") };
}

const isAbsent = (value) => value === null || value === undefined;

function sorted(rows, key, descending) {
  const compare = (a, b) => (typeof a === "string" ? a.localeCompare(b, "en", { numeric: true }) : a - b);
  return rows.toSorted((first, second) => {
    const [a, b] = [key(first), key(second)];
    return isAbsent(a) || isAbsent(b) ? isAbsent(a) - isAbsent(b) : compare(a, b) * (descending ? -1 : 1);
  });
}

function titleCell(title, sortable) {
  if (!sortable) return h("th", { scope: "col" }, title);
  const { title: chosen, descending } = chosenSort();
  const order = chosen === title && (descending ? "descending" : "ascending");
  return h("th", { scope: "col", "aria-sort": order },
    h("a", { href: amended({ sort: order === "ascending" ? `-${title}` : title }) }, title));
}

/**
 * `columns` maps each title to a function from a row to its cell. `sorts` maps the titles that can
 * be sorted by to a function from a row to its key, or to anything else if the daemon sorts.
 */
export function table(columns, rows, ifEmpty = "Nothing matches.", sorts = {}) {
  if (!rows.length) return h("p.empty", {}, ifEmpty);
  const { title, descending } = chosenSort();
  const key = Object.hasOwn(sorts, title) && sorts[title];
  const cells = (row) => Object.entries(columns).map(([label, cell]) => h("td", { "data-title": label }, cell(row)));
  return h("div.scroller", {},
    h("table.list", {},
      h("thead", {}, h("tr", {}, Object.keys(columns).map((each) => titleCell(each, each in sorts)))),
      h("tbody", {}, (typeof key === "function" ? sorted(rows, key, descending) : rows).map((row) => h("tr", {}, cells(row))))));
}
