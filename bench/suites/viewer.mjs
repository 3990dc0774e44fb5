// How soon the viewer shows a large run in Chromium, and for how long at most its page does not answer.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { launchChromium, serve, traceLargeRun } from "../../test/ci/viewer/scenes.mjs";
import { median, time } from "../harness.mjs";

const WORK = "The viewer, on 500 nodes and 100,000 spans";

async function look(browser, url) {
  const page = await browser.newPage({ viewport: { width: 1440, height: 900 } });
  // A slow machine should give a slow figure, and not an error.
  page.setDefaultTimeout(180_000);
  await page.addInitScript(() => {
    globalThis.longest = 0;
    new PerformanceObserver((tasks) => {
      globalThis.longest = Math.max(globalThis.longest, ...tasks.getEntries().map(({ duration }) => duration));
    }).observe({ type: "longtask" });
  });
  await page.goto(url);
  // Playwright's own selectors would run in the page, and count among its tasks.
  const shown = await (
    await page.waitForFunction(() => document.querySelector('.node[data-state="done"]') && performance.now())
  ).jsonValue();
  for (const pane of ["[role=tree]", "canvas"]) {
    await page.evaluate((pane) => document.querySelector(pane).focus(), pane);
    for (const key of ["ArrowDown", "ArrowDown", "ArrowDown", "+", "Shift+ArrowRight", "0"])
      await page.keyboard.press(key);
  }
  await page.waitForTimeout(200);
  const longest = await page.evaluate(() => globalThis.longest);
  await page.close();
  return { shown, longest };
}

/** @type {Record<string, () => AsyncIterable<import("../harness.mjs").Row>>} */
export const suites = {
  async *viewer() {
    const browser = await launchChromium();
    if (browser === undefined) return console.error("Skipped the viewer: it needs Chromium. .ci/viewer installs that.");
    const folder = mkdtempSync(join(tmpdir(), "millrace-bench-"));
    let viewer;
    try {
      await traceLargeRun(join(folder, "large.jsonl"));
      viewer = await serve(["view", "large.jsonl"], folder);
      const looks = [];
      for (let round = 0; round < 3; round++) looks.push(await look(browser, viewer.url));
      const [shown, longest] = ["shown", "longest"].map((key) => median(looks.map((one) => one[key])));
      yield { work: `${WORK}: time to show`, measured: time(shown), target: "", met: undefined };
      // The browser reports no task that is shorter than this.
      const measured = longest === 0 ? "under 50 ms" : time(longest);
      yield { work: `${WORK}: longest task`, measured, target: "at most 200 ms", met: longest <= 200 };
    } finally {
      await Promise.all([browser.close(), viewer?.stop()]);
      rmSync(folder, { recursive: true });
    }
  },
};
