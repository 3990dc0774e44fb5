/** The few ops that the run's time depended on most, each with what would help it. */
import type { Analysis } from "../analysis/index.js";
import type { Ranked, Verdict } from "../analysis/ranking.js";
import { sum } from "../analysis/totals.js";
import { html, setChildren, setText } from "./dom.js";
import { count, duration, joined } from "./format.js";
import { VirtualList } from "./list.js";

const SHOWN = 5;
const ADVICE: Readonly<Record<Verdict, string>> = {
  wasm: "▲ Holds the loop: move it to WASM",
  inline: '▲ Holds the loop: try placement "pool"',
  small: "Too little to matter",
  worker: "Already on the workers",
  wait: "Waits: WASM would not help",
};

function row({ node, nodes, critical, share, verdict }: Ranked): HTMLElement[] {
  const { path, place } = node;
  const name = nodes > 1 ? `${place?.node.op}, in ${count(nodes, "node")}` : path.slice(path.indexOf("/") + 1);
  const parts = (["loop", "worker", "wait"] as const).map((where) => {
    const part = html("i", { class: where });
    part.style.width = `${(100 * share * critical[where]) / sum(critical)}%`;
    return part;
  });
  return [
    html("bdi", { class: "name", title: name }, name),
    html("span", { class: "meter" }, ...parts),
    html("span", { class: "figure" }, share < 0.01 ? "<1%" : `${Math.round(100 * share)}%`),
    html("span", { class: "figure muted" }, duration(sum(critical))),
    html("span", { class: `advice ${verdict}` }, ADVICE[verdict]),
  ];
}

export class RankingView {
  private readonly section: HTMLElement;
  private readonly list: VirtualList<Ranked>;
  private readonly note = html("span", { class: "note" });
  private shown: readonly Ranked[] = [];

  constructor(section: HTMLElement, onSelect: (path: string) => void) {
    const label = "Ops by their time on the critical path";
    this.section = section;
    this.list = new VirtualList({
      name: "rank",
      label,
      rowHeight: 25,
      row,
      onChoose: ({ node }) => onSelect(node.path),
    });
    setChildren(
      section,
      html("div", { class: "bar" }, html("h2", {}, "Where the time went"), this.note),
      this.list.element,
    );
  }

  show({ ranking }: Analysis, selected: string | undefined): void {
    this.shown = ranking.filter(
      ({ verdict, share }, at) => at < (share < 0.01 ? 3 : SHOWN) || verdict === "wasm" || verdict === "inline",
    );
    const rest = Math.round(100 * ranking.reduce((left, { share }) => left - share, 1));
    setText(this.note, joined("by share of the critical path", rest >= 5 && `${rest}% was between ops`));
    this.section.hidden = this.shown.length === 0;
    this.list.show(
      this.shown,
      this.shown.findIndex(({ node }) => node.path === selected),
    );
  }
}
