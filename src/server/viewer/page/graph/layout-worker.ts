/** Runs dagre in a worker, since on a large graph it takes seconds. */
import type { Figure } from "../../../../support/diagrams/figure.js";
import { layOut } from "../../../../support/diagrams/layout.js";

const LIMITS = { format: "the viewer", nodes: Infinity, edges: Infinity, advice: "" };

addEventListener("message", async ({ data }: MessageEvent<Figure>) => {
  postMessage(await layOut(data, LIMITS).catch(() => undefined));
});
