/** The thread that onnxruntime blocks. Its first message describes the model, and each later one answers a batch. */
import { parentPort, workerData } from "node:worker_threads";
import type { Tensor } from "onnxruntime-node";
import { messageOf } from "../../../support/errors.js";
import { loadPeer } from "../../../support/peers.js";
import { USER } from "../node.js";
import type { Setup } from "../protocol.js";
import { toFailure } from "./failure.js";
import type { Batch } from "./session.js";

const port = parentPort!;
const { file, threads, device = "cpu" } = workerData as Setup;
/** Errors are thrown as well, so there is no need for them to be printed. */
const FATAL_ONLY = 4;

async function serve(): Promise<void> {
  // Where there is one, onnxruntime wraps float16 data in it, which its own native code then cannot read.
  Reflect.deleteProperty(globalThis, "Float16Array");
  const ort = (await loadPeer<{ default: typeof import("onnxruntime-node") }>("onnxruntime-node", USER)).default;
  const options = {
    intraOpNumThreads: threads ?? 0,
    executionProviders: [device],
    logSeverityLevel: FATAL_ONLY,
  } as const;
  const session = await ort.InferenceSession.create(file, options).catch((error) => {
    throw new Error(`${file} could not be loaded: ${messageOf(error)}`);
  });
  port.on("message", async ({ id, feeds, wanted }: Batch) => {
    try {
      const tensors = Object.entries(feeds).map(([name, { type, data, dims }]) => [
        name,
        new ort.Tensor(type, data as Tensor.DataType, dims),
      ]);
      const results = await session.run(Object.fromEntries(tensors), wanted ? [wanted] : session.outputNames);
      const outputs = Object.entries(results).map(([name, { data, dims }]) => [name, { data, dims }]);
      port.postMessage({ id, output: Object.fromEntries(outputs) });
    } catch (error) {
      port.postMessage({ id, failure: toFailure(error) });
    }
  });
  port.postMessage({ output: { inputs: session.inputMetadata, outputs: session.outputMetadata } });
}

serve().catch((error) => port.postMessage({ failure: toFailure(error) }));
