/** The page's start: the list of runs, and the loop that keeps it and the chosen run up to date. */
import type { RunEntry, RunList } from "../protocol.js";
import { chosenRun, rememberRun } from "./address.js";
import { ask } from "./api.js";
import { byId, html, setText } from "./dom.js";
import { Feed } from "./feed.js";
import { badge, briefDate, count, duration, joined } from "./format.js";
import { VirtualList } from "./list.js";
import { RunView } from "./run-view.js";
import { setUpTheme } from "./theme.js";

const LIVE_MS = 250;
const IDLE_MS = 1000;

const filter = byId("filter") as HTMLInputElement;
const view = new RunView(() => update());
const list = new VirtualList<RunEntry>({
  name: "run",
  label: "Runs",
  rowHeight: 62,
  row: (run) => [
    html("div", {}, html("bdi", { class: "name" }, run.name), badge(run.status)),
    html("bdi", { class: "id muted" }, run.id),
    html("span", { class: "muted" }, joined(briefDate(run.time), run.duration !== undefined && duration(run.duration))),
  ],
  onChoose: ({ id }) => {
    rememberRun(id);
    void update();
  },
});
let feed: Feed | undefined;
let timer: ReturnType<typeof setTimeout> | undefined;
let isUpdating = false;
let isWantedAgain = false;

function notify(id: string, text: string): void {
  setText(byId(id), text);
  byId(id).hidden = text === "";
}

/** Says whether the chosen run is going. */
async function refresh(): Promise<boolean> {
  const { runs, hasMore, problems } = await ask<RunList>("runs", { filter: filter.value });
  const id = chosenRun() ?? runs[0]?.id;
  const at = runs.findIndex((run) => run.id === id);
  list.show(runs, at);
  setText(byId("runs-note"), hasMore ? `The newest ${count(runs.length, "run")}` : count(runs.length, "run"));
  if (id === undefined) notify("empty", "No runs yet. They appear here as they start.");
  else {
    if (feed?.id !== id) {
      feed = new Feed(id);
      rememberRun(id);
    }
    const snapshot = await feed.refresh(runs[at], (spans) => {
      if (byId("panes").hidden) notify("empty", `Loading… ${count(spans, "span")}`);
      else byId("panes").setAttribute("aria-busy", "true");
    });
    notify("empty", "");
    byId("panes").removeAttribute("aria-busy");
    if (snapshot !== undefined) view.show(snapshot);
  }
  notify("problem", problems.join(" "));
  return runs[at]?.status === "running";
}

/** One update at a time, with a rest that grows with its cost, so that a large live run leaves the page usable. */
async function update(): Promise<void> {
  isWantedAgain = isUpdating;
  if (isUpdating) return;
  clearTimeout(timer);
  isUpdating = true;
  const start = performance.now();
  const isLive = await refresh().catch((error: Error) => {
    notify("empty", "");
    byId("panes").removeAttribute("aria-busy");
    notify("problem", error.message);
  });
  isUpdating = false;
  const rest = Math.max(isLive ? LIVE_MS : IDLE_MS, Math.min(2 * (performance.now() - start), 3 * IDLE_MS));
  timer = setTimeout(() => document.hidden || update(), isWantedAgain ? 0 : rest);
}

byId("runs").append(list.element);
setUpTheme(byId("theme"), () => view.timeline.redraw());
filter.addEventListener("input", update);
addEventListener("hashchange", update);
document.addEventListener("visibilitychange", update);
void update();
