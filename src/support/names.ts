/** Suggests what a misspelt name may have been. */
import { quoted, shorten } from "./errors.js";

const SHOWN = 5;
const LONGEST_COMPARED = 64;

function distance(left: string, right: string): number {
  let row = Array.from({ length: right.length + 1 }, (_, at) => at);
  for (let at = 0; at < left.length; at++) {
    const next = [at + 1];
    for (let column = 0; column < right.length; column++) {
      next.push(Math.min(next[column]! + 1, row[column + 1]! + 1, row[column]! + Number(left[at] !== right[column])));
    }
    row = next;
  }
  return row[right.length]!;
}

function plain(name: string): string {
  return name.slice(0, LONGEST_COMPARED).toLowerCase().replace(/[_-]/g, "");
}

/** A sentence that lists the near matches, or some of the names if none is near. */
export function suggest(name: string, known: Iterable<string>): string {
  const wanted = plain(name);
  const names = [...known];
  const near = names
    .map((candidate) => ({ candidate, far: distance(wanted, plain(candidate)) }))
    .filter(
      ({ candidate, far }) =>
        far <= Math.max(2, wanted.length / 3) || (wanted.length > 2 && plain(candidate).includes(wanted)),
    )
    .sort((left, right) => left.far - right.far);
  if (near.length > 0)
    return `Did you mean ${quoted(near.slice(0, SHOWN).map(({ candidate }) => shorten(candidate)))}?`;
  const some = quoted(names.slice(0, 2 * SHOWN).map(shorten));
  return names.length === 0
    ? "There are none."
    : `There ${names.length > 2 * SHOWN ? `are ${names.length}, such as` : "are"} ${some}.`;
}
