/** The graph pane. To a keyboard and a screen reader it is a tree, in the graph's order. */

import type { GraphDescription } from "../../../../formats/index.js";
import type { Layout } from "../../../../support/diagrams/layout.js";
import { sum } from "../../analysis/totals.js";
import type { StoredNode } from "../../protocol.js";
import { button, clamp, html, onKeys, setAttributes, setText, svg } from "../dom.js";
import { breathe, type Snapshot } from "../feed.js";
import { count, duration, joined, number, signOf, wordFor } from "../format.js";
import { onGestures } from "../gestures.js";
import { byDagre, inRows } from "./arrange.js";
import { Camera } from "./camera.js";
import { type DrawnNode, drawLayout } from "./drawing.js";
import { figureFor, MOST_NODES, type Shown } from "./figure.js";

/** Nearly every node touches the critical path for a moment. Only those with this share of it are marked. */
const CRITICAL_SHARE = 0.02;
/** A larger graph is shown in plain rows until dagre has done. */
const MOST_WAITED_FOR = 100;

export class GraphView {
  private readonly drawing = svg("g", { role: "presentation" });
  private readonly pane = html(
    "div",
    { class: "pane", role: "tree", tabindex: 0, "aria-label": "Nodes" },
    svg("svg", { role: "presentation" }, this.drawing),
  );
  private readonly note = html("span", { class: "note", role: "status" });
  private readonly camera = new Camera(this.pane, this.drawing, () => {
    // Laying out text is most of what a large graph costs, so only that which can be read is shown.
    for (const node of this.nodes) node.element.classList.toggle("unread", !this.camera.shows(node));
  });
  private readonly open = new Set<string>();
  private graph: GraphDescription | undefined;
  private snapshot: Snapshot | undefined;
  private nodes: readonly DrawnNode[] = [];
  private selected: string | undefined;
  private arranging = new AbortController();

  constructor(section: HTMLElement, onSelect: (path: string | undefined) => void) {
    const { camera, pane } = this;
    const zoom = (factor: number): void => {
      camera.zoom(factor);
      this.revealSelected();
    };
    const tools = [
      button("−", () => zoom(1 / 1.4), { "aria-label": "Zoom the graph out" }),
      button("+", () => zoom(1.4), { "aria-label": "Zoom the graph in" }),
      button("Fit", () => camera.fit(), { "aria-label": "Fit the graph" }),
    ];
    section.append(
      html("div", { class: "bar" }, html("h2", {}, "Graph"), this.note, ...tools),
      pane,
      html("p", { class: "note" }, "A thick border marks the critical path."),
    );
    onGestures(pane, "freely", {
      pan: (dx, dy) => camera.pan(dx, dy),
      zoom: (...how) => camera.zoom(...how),
      tap: (target) => {
        const node = this.nodes.find(({ element }) => element.contains(target));
        // The title of an open graph closes it, and any part of a closed one opens it.
        if (node !== undefined) this.setOpen(node, !(this.open.has(node.path) && target.tagName === "text"));
        onSelect(node?.path);
      },
    });
    const at = (): number => this.nodes.findIndex(({ path }) => path === this.selected);
    const go = (to: number): void => onSelect(this.nodes[clamp(to, 0, this.nodes.length - 1)]?.path);
    const toggle = (): unknown => this.setOpen(this.nodes[at()], !this.open.has(this.selected ?? ""));
    const outer = (): number =>
      this.nodes.findLastIndex(({ level }, index) => index < at() && level < this.nodes[at()]!.level);
    onKeys(pane, {
      ArrowDown: () => go(at() + 1),
      ArrowUp: () => go(at() - 1),
      ArrowRight: () => this.setOpen(this.nodes[at()], true) || go(at() + 1),
      ArrowLeft: () => this.setOpen(this.nodes[at()], false) || go(outer() < 0 ? at() - 1 : outer()),
      Home: () => go(0),
      End: () => go(Infinity),
      Enter: toggle,
      " ": toggle,
      Escape: () => onSelect(undefined),
      "Shift+ArrowDown": () => camera.pan(0, -80),
      "Shift+ArrowUp": () => camera.pan(0, 80),
      "Shift+ArrowRight": () => camera.pan(-80, 0),
      "Shift+ArrowLeft": () => camera.pan(80, 0),
      "+": () => zoom(1.4),
      "=": () => zoom(1.4),
      "-": () => zoom(1 / 1.4),
      0: () => camera.fit(),
    });
  }

  show(snapshot: Snapshot): void {
    const { graph } = snapshot.detail;
    const isSame = graph === this.graph || JSON.stringify(graph) === JSON.stringify(this.graph);
    this.snapshot = snapshot;
    this.graph = graph;
    if (isSame) return this.paint();
    this.open.clear();
    this.camera.isFree = false;
    this.nodes = [];
    this.drawing.replaceChildren();
    void this.arrange();
  }

  /** Opens the graphs around the node, if they are closed. */
  select(path: string | undefined): void {
    this.selected = path;
    const closed = this.nodes.find(
      (outer) => outer.node.graph && path?.startsWith(`${outer.path}/`) && !this.open.has(outer.path),
    );
    this.setOpen(closed, true);
    for (const node of this.nodes) setAttributes(node.element, { "aria-selected": node.path === path });
    setAttributes(this.pane, { "aria-activedescendant": this.nodes.find((node) => node.path === path)?.element.id });
    this.revealSelected();
  }

  private revealSelected(): void {
    const node = this.nodes.find(({ path }) => path === this.selected);
    if (node !== undefined) this.camera.reveal(node);
  }

  /** Says whether anything changed. */
  private setOpen(node: DrawnNode | undefined, isOpen: boolean): boolean {
    if (node?.node.graph === undefined || this.open.has(node.path) === isOpen) return false;
    if (isOpen) this.open.add(node.path);
    else this.open.delete(node.path);
    void this.arrange();
    return true;
  }

  private async arrange(): Promise<void> {
    this.arranging.abort();
    this.arranging = new AbortController();
    const { signal } = this.arranging;
    const { figure, shown } = figureFor(this.graph!, this.open);
    setText(this.note, "Laying out…");
    const laidOut = byDagre(figure, signal);
    if (shown.length > MOST_WAITED_FOR) {
      await breathe();
      if (!signal.aborted) this.draw(inRows(figure), shown);
    }
    const proper = await laidOut;
    if (signal.aborted) return;
    this.draw(proper ?? inRows(figure), shown);
    const cut = shown.length >= MOST_NODES && `The first ${number(MOST_NODES)} nodes`;
    setText(this.note, joined(cut, !proper && "Too tangled to lay out well"));
  }

  private draw(layout: Layout, shown: readonly Shown[]): void {
    const { elements, nodes, ...size } = drawLayout(layout, shown);
    this.nodes = nodes;
    this.drawing.replaceChildren(...elements);
    this.camera.frame(size, nodes[0] && { x: nodes[0].x + nodes[0].width / 2, y: 0 });
    this.paint();
    this.select(this.selected);
  }

  private stateOf(
    path: string,
    stored: StoredNode | undefined,
  ): { status: string; words: string; isCritical: boolean } {
    const { analysis } = this.snapshot!;
    const totals = analysis.nodes.get(path);
    if (totals === undefined) {
      const status = stored?.status ?? "";
      const results = stored !== undefined && stored.results > 1 && `×${number(stored.results)}`;
      return { status, words: joined(wordFor(status), results), isCritical: false };
    }
    const { status, retries, critical, time, elapsed } = totals;
    const calls = totals.calls.length + totals.sampledOut;
    const words = joined(
      status === "ok"
        ? (calls > 1 ? "Σ " : "") + duration(time.worker > 0 && calls > 1 ? sum(time) : elapsed)
        : wordFor(status),
      calls > 1 && `×${number(calls)}`,
      retries > 0 && (calls > 1 ? `↻${retries}` : count(retries, "retry", "retries")),
    );
    const isCritical = sum(time) > 0 && sum(critical) >= CRITICAL_SHARE * analysis.length;
    return { status, words, isCritical };
  }

  private paint(): void {
    const { detail, analysis } = this.snapshot ?? {};
    const stored = new Map(detail?.stored?.nodes.map((node) => [node.path, node]));
    const leaders = analysis?.ranking.filter(({ share }) => share >= CRITICAL_SHARE) ?? [];
    for (const { path, element, note, node } of this.nodes) {
      if (note === undefined) continue;
      const { status, words, ...own } = this.stateOf(path, stored.get(path));
      const isCritical =
        own.isCritical || (node.graph && leaders.some((inner) => inner.node.path.startsWith(`${path}/`)));
      setText(note, `${signOf(status)} ${words}`);
      setAttributes(element, {
        "data-state": wordFor(status),
        "data-critical": isCritical || undefined,
        "aria-label": joined(node.name, status === "ok" && "done", words, isCritical && "on the critical path"),
      });
    }
  }
}
