/** Reads the citations in a model's answer, and checks them against the passages that it was given. */
import type { Hit } from "../stores/types.js";

/** A passage that an answer cites. */
export interface Citation extends Hit {
  /** The number in the answer's square brackets, counted from 1. */
  readonly number: number;
}

/** Code comes first, so that `items[2]` in it is passed over. Some models write full-width brackets. */
const CODE_OR_MARK = /```[\s\S]*?```|`[^`\n]*`|[[【]\^?(\d{1,9}(?: ?[-–,;] ?\d{1,9})*)[\]】]/g;

function numbersIn(mark: string, most: number): number[] {
  return mark.split(/[,;]/).flatMap((part) => {
    const ends = part.split(/[-–]/).map(Number);
    const [from, to] = [ends[0]!, ends.at(-1)!];
    return from < to && to <= most ? Array.from({ length: to - from + 1 }, (_, at) => from + at) : ends;
  });
}

export function citationsIn(
  answer: string,
  hits: readonly Hit[],
): { citations: Citation[]; unknownCitations: number[] } {
  const marks = Array.from(answer.matchAll(CODE_OR_MARK), ([, mark]) => mark).filter((mark) => mark !== undefined);
  const numbers = [...new Set(marks.flatMap((mark) => numbersIn(mark, hits.length)))].sort((a, b) => a - b);
  const isKnown = (number: number): boolean => number >= 1 && number <= hits.length;
  return {
    citations: numbers.filter(isKnown).map((number) => ({ number, ...hits[number - 1]! })),
    unknownCitations: numbers.filter((number) => !isKnown(number)),
  };
}
