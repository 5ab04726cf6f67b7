// Shortens long names so that those shown together can still be told apart.

const CONTEXT = 3;

function firstDifference(one, other) {
  let place = 0;
  while (place < one.length && one[place] === other[place]) place += 1;
  return place;
}

/** The characters around each of `places`, then as much of both ends as `most` allows. */
function excerpt(name, places, most) {
  const kept = new Set(places.flatMap((place) => Array.from({ length: 2 * CONTEXT + 1 }, (_, step) => place - CONTEXT + step)));
  const spell = () => name.split("").map((letter, place) => (kept.has(place) ? letter : "\0")).join("").replace(/\0+/g, "…");
  for (let step = 0; step < name.length && spell().length < most - 1; step += 1) kept.add(step).add(name.length - 1 - step);
  return spell();
}

/** A function from each of `names` to a label. Only a name that needs more to stay distinct exceeds `most`. */
export function shortener(names, most) {
  const places = new Map(names.map((name) => [name, []]));
  const labelOf = (name) => (name.length > most ? excerpt(name, places.get(name), most) : name);
  const clashes = () => [...Map.groupBy(places.keys(), labelOf).values()].filter((alike) => alike.length > 1);
  for (let round = 0; round < 4; round += 1) {
    for (const alike of clashes()) {
      const place = Math.min(...alike.slice(1).map((name) => firstDifference(alike[0], name)));
      for (const name of alike) places.get(name).push(place);
    }
  }
  const unshortened = new Set(clashes().flat());
  return (name) => (unshortened.has(name) ? name : labelOf(name));
}

/** An error with its long paths cut down to their last part, so that the cause stays in sight. */
export const withShortPaths = (text) => text.replace(/(?<=^|\s)\/\S{24,}(\/[^\s/]+)/g, "…$1");
