/** Boxes and arrows with no positions yet, as diagrams and the viewer both draw them. */
import { MillraceError } from "../errors.js";

export type Shape = "terminal" | "op" | "compute" | "decision" | "form";
export type Stroke = "solid" | "dashed" | "dotted" | "thick";

export interface Box {
  readonly id: string;
  readonly shape: Shape;
  /** A title, and perhaps a note below it. */
  readonly lines: readonly string[];
  readonly inner: Figure | undefined;
}

export interface Arrow {
  readonly from: Box;
  readonly to: Box;
  readonly stroke: Stroke;
  readonly label: string;
  readonly back: boolean;
}

export interface Figure {
  /** In topological order. */
  readonly boxes: readonly Box[];
  readonly arrows: readonly Arrow[];
}

export interface Limits {
  readonly format: string;
  readonly nodes: number;
  readonly edges: number;
  readonly advice: string;
}

const LONGEST_LINE = 60;

/** One short line, without the characters that XML forbids or that would reorder the text around them. */
export function printable(text: string): string {
  const spaced = text.replace(/\s+/g, " ").slice(0, 2 * LONGEST_LINE + 2);
  const characters = [...spaced.replace(/[\p{Cc}\p{Cs}\p{Bidi_Control}\ufffe\uffff]/gu, "\ufffd")];
  return characters.length > LONGEST_LINE ? `${characters.slice(0, LONGEST_LINE - 1).join("")}…` : characters.join("");
}

export function tooLarge({ format, advice }: Limits, excess: string): MillraceError {
  return new MillraceError("UNSUPPORTED", `The graph is too large to draw as ${format}: ${excess}. ${advice}`);
}
