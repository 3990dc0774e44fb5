/** The details pane: a node's calls and stored results, or with no node chosen, the run's own values and history. */
import type { Call } from "../analysis/calls.js";
import { Places } from "../analysis/places.js";
import type { StoredResult } from "../protocol.js";
import { ask } from "./api.js";
import { callDetails, errorBlock, labelOf, valuesOf } from "./call-details.js";
import { button, type Child, html, setChildren, setText } from "./dom.js";
import type { Snapshot } from "./feed.js";
import { briefDate, count, date, duration, joined, signOf, usageText, valueBlock, wordFor } from "./format.js";
import { VirtualList } from "./list.js";

type Entry = "run" | Call | StoredResult;

const isCall = (entry: Entry): entry is Call => entry !== "run" && "span" in entry;
const keyOf = (entry: Entry): string =>
  entry === "run" ? "" : isCall(entry) ? `${entry.trace.id} ${entry.span.id}` : `${entry.label} ${entry.at}`;

function row(entry: Entry): Child[] {
  if (entry === "run") return [html("span", { class: "name" }, "The run")];
  if (!isCall(entry)) return [html("bdi", { class: "name", title: briefDate(entry.at) }, entry.label)];
  const { status } = entry.span;
  return [
    html("span", { "data-state": wordFor(status), role: "img", "aria-label": wordFor(status) }, signOf(status)),
    html("span", { class: "name" }, labelOf(entry)),
    html("span", { class: "muted" }, duration(entry.end - entry.start)),
  ];
}

async function runDetails({ detail: { id, stored }, analysis: { roots } }: Snapshot): Promise<Child[]> {
  const [first, last] = [roots[0], roots.at(-1)];
  const input = stored?.input ?? (first && (await valuesOf(id, first)).input);
  const output = stored?.output ?? (last && (await valuesOf(id, last)).output);
  const values = [valueBlock("Input", input), valueBlock("Output", output), valueBlock("State", stored?.state)];
  return [
    errorBlock(stored ? stored.error : last?.span.error),
    html("div", { class: "blocks" }, ...values),
    html(
      "p",
      { class: "note" },
      joined("Choose a node to see its calls", !first && "A store has no timings: for a timeline, trace the run"),
    ),
  ];
}

export class DetailsView {
  private readonly title = html("bdi");
  private readonly facts = html("p", { class: "facts muted" });
  private readonly body = html("div", { class: "call" });
  private readonly back: HTMLElement;
  private readonly list = new VirtualList<Entry>({
    name: "call",
    label: "Calls and stored results",
    rowHeight: 24,
    row,
    onChoose: (entry) => this.open(entry),
  });
  private snapshot: Snapshot | undefined;
  private subject = "";
  private chosen: string | undefined;
  /** What the body shows, so that an update which changes nothing there leaves its text and scrolling alone. */
  private showing = "";
  private stored: { key: string; results: Promise<StoredResult[]> } | undefined;
  private turn = 0;

  constructor(section: HTMLElement, onBack: () => void) {
    this.back = button("Back to the run", onBack);
    const heading = html("div", { class: "bar" }, html("h2", {}, this.title), this.back);
    section.append(heading, this.facts, html("div", { class: "calls" }, this.list.element, this.body));
  }

  /** `wanted` is the call to open, or a span inside it. */
  async show(snapshot: Snapshot, path: string | undefined, wanted?: Call): Promise<void> {
    const turn = ++this.turn;
    const subject = JSON.stringify([snapshot.detail.id, path]);
    const isNew = subject !== this.subject;
    let call = wanted;
    while (call !== undefined && call.span.kind !== "node") call = call.parent;
    if (isNew || call !== undefined) this.chosen = call && keyOf(call);
    this.subject = subject;
    this.snapshot = snapshot;
    this.back.hidden = path === undefined;
    setText(this.title, path ?? "The run");
    setText(this.facts, path === undefined ? "" : this.factsOf(path));
    const calls = path === undefined ? (["run"] as const) : (snapshot.analysis.nodes.get(path)?.calls ?? []);
    const entries: Entry[] = [...calls, ...(await this.storedResults(path))];
    if (turn !== this.turn) return;
    const hasFailed = (entry: Entry): boolean => isCall(entry) && entry.span.status === "error";
    const at = Math.max(
      0,
      entries.findIndex(this.chosen === undefined ? hasFailed : (entry) => keyOf(entry) === this.chosen),
    );
    this.list.element.hidden = entries.length < 2;
    this.list.show(entries, entries.length > 0 ? at : -1, isNew || call !== undefined);
    if (entries.length > 0) return this.open(entries[at]!, false);
    const { error } = snapshot.detail.stored ?? {};
    this.showing = "";
    setChildren(
      this.body,
      error && error.node === path ? errorBlock(error) : html("p", { class: "note" }, "No call of it is recorded."),
    );
  }

  private factsOf(path: string): string {
    const { analysis, detail } = this.snapshot!;
    const { kind, op, expression } = new Places(detail.graph).at(path)?.node ?? {};
    const what = joined(kind === "function" ? "op" : kind === "compute" ? "compute op" : kind, op, expression);
    const totals = analysis.nodes.get(path);
    if (totals === undefined) return what;
    const { calls, sampledOut, errors, retries, time } = totals;
    return joined(
      what,
      count(calls.length + sampledOut, "call") +
        (sampledOut > 0 ? ` (${count(sampledOut, "was", "were")} sampled out)` : ""),
      errors > 0 && `${errors} failed`,
      retries > 0 && count(retries, "retry", "retries"),
      time.loop > 0 && `${duration(time.loop)} on the event loop`,
      time.worker > 0 && `${duration(time.worker)} on workers`,
      time.wait > 0 && `${duration(time.wait)} waiting`,
      usageText(totals),
    );
  }

  private storedResults(path: string | undefined): Promise<StoredResult[]> | StoredResult[] {
    const { id, stored } = this.snapshot!.detail;
    if (stored === undefined || (path !== undefined && !stored.nodes.some((node) => node.path === path))) return [];
    const key = JSON.stringify([id, path, stored.status, stored.nodes]);
    if (this.stored?.key !== key) {
      const asked =
        path === undefined
          ? ask<StoredResult[]>("history", { id })
          : ask<StoredResult[]>("results", { id, node: path });
      const results = asked.then((all) => all.map((one) => (path ? { ...one, label: `stored ${one.label}` } : one)));
      this.stored = { key, results: results.catch(() => []) };
    }
    return this.stored.results;
  }

  private async open(entry: Entry, isChosen = true): Promise<void> {
    const snapshot = this.snapshot!;
    const { detail, analysis } = snapshot;
    if (isChosen) this.chosen = keyOf(entry);
    const progress =
      entry === "run"
        ? [snapshot.status, analysis.roots.at(-1)?.span.status, detail.stored?.state]
        : isCall(entry) && [entry.span.status, entry.children.length];
    const showing = JSON.stringify([this.subject, keyOf(entry), progress]);
    if (showing === this.showing) return;
    this.showing = showing;
    const loading =
      entry === "run"
        ? runDetails(snapshot)
        : isCall(entry)
          ? callDetails(detail.id, entry)
          : Promise.resolve([valueBlock(`Saved ${date(entry.at)}`, entry.value)]);
    const children = await loading.catch(({ message }) => [html("p", { class: "note" }, message)]);
    if (showing === this.showing) setChildren(this.body, ...children);
  }
}
