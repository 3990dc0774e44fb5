/** Writes a figure as a Mermaid flowchart. */
import type { Figure, Shape, Stroke } from "../../support/diagrams/figure.js";

const BRACKETS: Readonly<Record<Shape, readonly [string, string]>> = {
  terminal: ["([", "])"],
  op: ["[", "]"],
  compute: ["[[", "]]"],
  decision: ["{{", "}}"],
  form: ["(", ")"],
};

const ARROWS: Readonly<Record<Stroke, string>> = { solid: "-->", dashed: "-.->", dotted: "-.->", thick: "==>" };

// Mermaid finds Markdown, HTML, icons, maths and directives even inside quotes. `_`, `.` and `-` are safe within a word.
const UNSAFE = /[^\p{L}\p{N} ,_.-]|(?<![\p{L}\p{N}])[_.-]|[_.-](?![\p{L}\p{N}])|^ | $|(?<=direction) /gu;

function quote(lines: readonly string[]): string {
  return `"${lines.map((line) => line.replace(UNSAFE, (unsafe) => `#${unsafe.codePointAt(0)};`)).join("<br>")}"`;
}

function write({ boxes, arrows }: Figure, indent: string, out: string[]): void {
  for (const { id, shape, lines, inner } of boxes) {
    const [open, close] = BRACKETS[shape];
    if (inner === undefined) out.push(`${indent}${id}${open}${quote(lines)}${close}`);
    else {
      out.push(`${indent}subgraph ${id} [${quote([lines.join(", ")])}]`, `${indent}  direction TB`);
      write(inner, `${indent}  `, out);
      out.push(`${indent}end`);
    }
  }
  for (const { from, to, stroke, label } of arrows)
    out.push(`${indent}${from.id} ${ARROWS[stroke]}${label && `|${quote([label])}|`} ${to.id}`);
}

export function toMermaid(figure: Figure): string {
  const out = ["flowchart TB"];
  write(figure, "  ", out);
  return `${out.join("\n")}\n`;
}
