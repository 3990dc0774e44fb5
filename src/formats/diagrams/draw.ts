/** `drawGraph`: checks its arguments, and sends a graph's figure to the writer of a format. */

import type { Runnable } from "../../graph/types.js";
import { describeGraph } from "../../plan/description/describe.js";
import { type Limits, printable } from "../../support/diagrams/figure.js";
import { layOut } from "../../support/diagrams/layout.js";
import { describe, MillraceError } from "../../support/errors.js";
import { limit, type Rule, requireOptions } from "../../support/options.js";
import { toDot } from "./dot.js";
import { figureOf } from "./figure.js";
import { toMermaid } from "./mermaid.js";
import { toSvg } from "./svg.js";

/** What `drawGraph` writes: a Mermaid flowchart, input for Graphviz, or a picture. */
export type DiagramFormat = "mermaid" | "dot" | "svg";

/** The options of `drawGraph`. */
export interface DrawOptions {
  /** How many levels of nested graphs to open. With 0, each is one node. By default, all. */
  readonly depth?: number;
}

const DEPTH: Rule = {
  accepts: (value) => value === 0 || limit.accepts(value),
  expected: "a whole number from 0",
};
const TEXT_LIMITS = { nodes: 200_000, edges: 1_000_000, advice: 'Draw it with a smaller "depth".' };
const LIMITS: Readonly<Record<DiagramFormat, Limits>> = {
  mermaid: { format: "Mermaid", ...TEXT_LIMITS },
  dot: { format: "DOT", ...TEXT_LIMITS },
  svg: { format: "SVG", nodes: 500, edges: 1000, advice: 'Draw it as DOT for Graphviz, or with a smaller "depth".' },
};

/**
 * Draws a graph, with the graphs inside it.
 * @example
 * await writeFile("loud.svg", await drawGraph(loud, "svg"));
 */
export async function drawGraph(
  op: Runnable<never, unknown, boolean>,
  format: DiagramFormat,
  options: DrawOptions = {},
): Promise<string> {
  if (!Object.hasOwn(LIMITS, format))
    throw new MillraceError(
      "INVALID_ARGUMENT",
      `The format must be "mermaid", "dot" or "svg", not ${describe(format)}.`,
    );
  requireOptions("drawGraph()", options, { depth: DEPTH });
  const description = describeGraph(op);
  const figure = figureOf(description, options.depth ?? Infinity, LIMITS[format]);
  const title = printable(description.name);
  if (format === "svg") return toSvg(await layOut(figure, LIMITS.svg), title);
  return format === "dot" ? toDot(figure, title) : toMermaid(figure);
}
