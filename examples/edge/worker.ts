// A Cloudflare Worker that ranks help pages against `?q=`. In a project that has millrace installed:
//
//   npx wrangler dev
import { collect, createEngine, each, graph, op, type Ref } from "millrace";
import { fingerprint, topK } from "millrace/ops";

const PAGES = [
  { title: "Streams", text: "An op that yields starts a stream, and later ops run once for each item." },
  { title: "Cancellation", text: "To cancel a run, abort its signal or call cancel on the run." },
  { title: "Kernels", text: "Matrix products and vector search run as WebAssembly with SIMD." },
];

const stack = op("stack", ({ rows }: { rows: Float32Array[] }) => ({
  data: Float32Array.from(rows.flatMap((row) => [...row])),
  rows: rows.length,
  cols: rows[0]!.length,
}));

const label = op("label", ({ indices, scores }: { indices: Uint32Array; scores: ArrayLike<number> }) => ({
  matches: Array.from(indices, (page, rank) => ({ title: PAGES[page]!.title, score: scores[rank] })),
}));

// The graph and the engine are built once, and serve every request.
const search = graph("search", (input: Ref<{ query: string }>) => {
  const page = each({ items: PAGES }).item;
  const vectors = stack({ rows: collect(fingerprint({ text: page.text }).vector) });
  const { indices, scores } = topK({ vectors, query: fingerprint({ text: input.query }).vector, k: 2 });
  return label({ indices, scores });
});
const engine = createEngine();

export default {
  async fetch(request: Request): Promise<Response> {
    const query = new URL(request.url).searchParams.get("q");
    if (!query) return new Response("Try /?q=cancel+a+run\n", { status: 400 });
    return Response.json(await engine.run(search, { query }, { signal: request.signal, timeoutMs: 5000 }));
  },
};
