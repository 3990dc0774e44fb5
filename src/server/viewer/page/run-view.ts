/** The chosen run: its heading, its panes, and the node that they all have selected. */
import type { Call } from "../analysis/calls.js";
import { DetailsView } from "./details.js";
import { byId, html, setChildren } from "./dom.js";
import type { Snapshot } from "./feed.js";
import { badge, count, duration, joined, usageText } from "./format.js";
import { GraphView } from "./graph/view.js";
import { PauseForm } from "./pause-form.js";
import { RankingView } from "./ranking.js";
import { TimelineView } from "./timeline/view.js";

export class RunView {
  readonly timeline = new TimelineView(byId("timeline"), (call) => this.select(call?.parent && call.path, call));
  private readonly graph = new GraphView(byId("graph"), (path) => this.select(path));
  private readonly ranking = new RankingView(byId("ranking"), (path) => this.select(path));
  private readonly details = new DetailsView(byId("details"), () => this.select(undefined));
  private readonly pause: PauseForm;
  private readonly facts = html("span", { class: "facts muted" });
  private snapshot: Snapshot | undefined;
  private selected: string | undefined;

  constructor(onResumed: () => void) {
    this.pause = new PauseForm(byId("pause"), onResumed);
  }

  show(snapshot: Snapshot): void {
    const { detail, analysis, status } = snapshot;
    const isNew = detail.id !== this.snapshot?.detail.id;
    const hasChanged = isNew || status !== this.snapshot?.status;
    this.snapshot = snapshot;
    byId("heading").hidden = byId("panes").hidden = false;
    const resumptions = detail.traces.filter(({ resumed }) => resumed).length;
    const thread = detail.stored?.thread ?? analysis.roots[0]?.span.attributes?.thread;
    this.facts.textContent = joined(
      analysis.spans > 0 && `${duration(analysis.length)} · ${count(analysis.spans, "span")}`,
      resumptions > 0 && `resumed ${resumptions === 1 ? "once" : `${resumptions} times`}`,
      usageText(analysis.usage),
      thread !== undefined && `thread ${thread}`,
    );
    if (hasChanged) {
      document.title = `${detail.graph.name} · Millrace`;
      const title = html("h1", {}, html("bdi", {}, detail.graph.name));
      setChildren(byId("heading"), title, badge(status), this.facts, html("bdi", { class: "id muted" }, detail.id));
    }
    this.graph.show(snapshot);
    this.timeline.show(analysis, isNew);
    this.pause.show(snapshot);
    if (isNew) return this.select(undefined);
    this.ranking.show(analysis, this.selected);
    void this.details.show(snapshot, this.selected);
  }

  private select(path: string | undefined, call?: Call): void {
    this.selected = path;
    this.graph.select(path);
    this.timeline.select(path);
    this.ranking.show(this.snapshot!.analysis, path);
    void this.details.show(this.snapshot!, path, call);
  }
}
