// Shortens long names so that those shown together can still be told apart.

const ends = (name, most) => `${name.slice(0, Math.ceil((most - 1) / 2))}…${name.slice(-Math.floor((most - 1) / 2))}`;

function firstDifference(names) {
  let place = 0;
  while (place < names[0].length && names.every((name) => name[place] === names[0][place])) place += 1;
  return place;
}

/** The start, the end, and the part of the middle in which `name` differs from `alike`. */
function aroundDifference(name, alike, most) {
  const [edge, middle] = [Math.floor(most / 4), most - 2 * Math.floor(most / 4) - 2];
  const start = Math.max(edge, firstDifference(alike) - Math.floor(middle / 3));
  return `${name.slice(0, edge)}…${name.slice(start, start + middle)}…${name.slice(-edge)}`;
}

/** A function from each of `names` to a label. Only a name that needs more to stay distinct exceeds `most`. */
export function shortener(names, most) {
  const labels = new Map(names.map((name) => [name, name.length > most ? ends(name, most) : name]));
  const clashes = () => [...Map.groupBy(labels.keys(), (name) => labels.get(name)).values()].filter((alike) => alike.length > 1);
  for (let round = 0; round < 3; round += 1) {
    for (const alike of clashes()) alike.forEach((name) => labels.set(name, aroundDifference(name, alike, most)));
  }
  for (const name of clashes().flat()) labels.set(name, name);
  return (name) => labels.get(name) ?? name;
}

/** An error with its long paths cut down to their last part, so that the cause stays in sight. */
export const withShortPaths = (text) => text.replace(/(?<=^|\s)\/\S{24,}(\/[^\s/]+)/g, "…$1");
