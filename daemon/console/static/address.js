// All that a view shows follows from the address, so that any view can be shared as a link.

export function queryString(query = {}) {
  const pairs = Object.entries(query)
    .flatMap(([key, value]) => [value].flat().map((each) => [key, each]))
    .filter(([, value]) => value !== null && value !== undefined);
  return pairs.length ? `?${new URLSearchParams(pairs)}` : "";
}

export const addressOf = (view, query) => `#/${view}${queryString(query)}`;

export function currentAddress() {
  const [view, ...rest] = location.hash.replace(/^#\/?/, "").split("?");
  return { view, query: Object.fromEntries(new URLSearchParams(rest.join("?"))) };
}

/** The present address with some keys changed, and back at the first page unless told otherwise. */
export function amended(changes) {
  const { view, query } = currentAddress();
  return addressOf(view, { ...query, cursor: null, ...changes });
}
