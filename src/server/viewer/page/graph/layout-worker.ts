/** Runs dagre in a worker, since on a large graph it takes seconds. */
import type { Figure } from "../../../../formats/diagrams/figure.js";
import { layOut } from "../../../../formats/diagrams/layout.js";

const LIMITS = { format: "the viewer", nodes: Infinity, edges: Infinity, advice: "" };

addEventListener("message", async ({ data }: MessageEvent<Figure>) => {
  postMessage(await layOut(data, LIMITS).catch(() => undefined));
});
