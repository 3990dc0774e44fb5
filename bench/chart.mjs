// Draws ratios as bars from 1× on a log scale. It paints its own background, so it can be read on any page.
import { figure } from "./harness.mjs";

/** In pixels. `LETTER` is an average width, in a wide font. */
const [BARS, VALUE, TOP, LINE, LETTER] = [400, 70, 76, 17, 6.5];
const STYLE = `
svg { --paper: #fff; --ink: #1f2328; --faint: #59636e; --grid: #d8dee4; --ahead: #0969da; --behind: #bc4c00 }
@media (prefers-color-scheme: dark) {
  svg { --paper: #0d1117; --ink: #f0f6fc; --faint: #9198a1; --grid: #30363d; --ahead: #4493f8; --behind: #f0883e }
}
text { font: 12px system-ui, sans-serif; fill: var(--ink) }
.title { font-size: 16px; font-weight: 600 } .group { font-weight: 600; font-size: 13px } .faint { fill: var(--faint) }
.label { text-anchor: end } .tick { text-anchor: middle; fill: var(--faint) }
.paper { fill: var(--paper) } .ahead { fill: var(--ahead) } .behind { fill: var(--behind) }
.grid { stroke: var(--grid) } .level { stroke: var(--faint) }`;

const escaped = (words) => words.replaceAll("`", "").replaceAll("&", "&amp;").replaceAll("<", "&lt;");
const text = (kind, x, y, words) => `<text class="${kind}" x="${x}" y="${y}">${escaped(words)}</text>`;

/** @param {string} title @param {{ title: string, bars: { label: string, ratio: number }[] }[]} groups */
export function chart(title, groups) {
  const drawn = groups.filter(({ bars }) => bars.length > 0);
  const logs = drawn.flatMap(({ bars }) => bars.map(({ ratio }) => Math.log10(ratio)));
  const [least, most] = [Math.min(0, ...logs), Math.max(1, ...logs)];
  const longest = Math.max(...drawn.flatMap(({ bars }) => bars.map(({ label }) => label.length)), 30);
  const left = Math.round(26 + LETTER * longest);
  const width = left + BARS + VALUE;
  const xOf = (ratio) => Math.round(left + (BARS * (Math.log10(ratio) - least)) / (most - least));
  const level = xOf(1);

  const parts = [];
  let y = TOP - LINE;
  for (const group of drawn) {
    y += LINE + 8;
    parts.push(text("group", 16, y, group.title));
    for (const { label, ratio } of group.bars) {
      y += LINE;
      const [from, to] = [Math.min(level, xOf(ratio)), Math.max(level, xOf(ratio))];
      parts.push(
        text("label", left - 10, y, label),
        `<rect class="${ratio < 1 ? "behind" : "ahead"}" x="${from}" y="${y - 10}" width="${to - from || 1}" height="11"/>`,
        text("value", to + 5, y, `${figure(ratio)}×`),
      );
    }
  }

  const height = y + 20;
  const steps = most - least > 2 ? [1] : [1, 2, 5];
  const ticks = [-3, -2, -1, 0, 1, 2, 3, 4, 5]
    .flatMap((power) => steps.map((step) => step * 10 ** power))
    .filter((tick) => Math.log10(tick) >= least && Math.log10(tick) <= most);
  const grid = ticks.flatMap((tick) => [
    `<path class="${tick === 1 ? "level" : "grid"}" d="M${xOf(tick)} ${TOP - 2}V${height - 12}"/>`,
    text("tick", xOf(tick), TOP - 8, `${figure(tick)}×`),
  ]);
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}" role="img">`,
    `<title>${escaped(title)}</title>`,
    `<style>${STYLE}</style>`,
    `<rect class="paper" width="${width}" height="${height}" rx="6"/>`,
    text("title", 16, 26, title),
    text("faint", 16, 44, "Times less time, memory or space, on a log scale. Under 1×, in orange, Millrace is behind."),
    ...grid,
    ...parts,
    "</svg>\n",
  ].join("\n");
}
