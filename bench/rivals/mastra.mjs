// Mastra's workflows, committed once, with no storage, logger, validation, snapshots or step events.
import { createStep, createWorkflow } from "@mastra/core/workflows";
import { z } from "zod";

const schemas = { inputSchema: z.any(), outputSchema: z.any() };
const options = { validateInputs: false, emitStepEvents: false, shouldPersistSnapshot: () => false };

const step = (id, execute) => createStep({ id, ...schemas, execute });
const add = async ({ inputData }) => ({ x: inputData.x + 1 });

/** @param {(workflow: object) => object} build */
function runner(build) {
  const workflow = build(createWorkflow({ id: "bench", ...schemas, options })).commit();
  return async (x) => (await (await workflow.createRun()).start({ inputData: { x } })).result;
}

/** @param {number} length */
export function chain(length) {
  const steps = Array.from({ length }, (_, at) => step(`n${at}`, add));
  return runner((workflow) => steps.reduce((before, next) => before.then(next), workflow));
}

/** @param {number} width */
export function fanOut(width) {
  const workers = Array.from({ length: width }, (_, at) => step(`w${at + 1}`, async () => ({ n: at + 1 })));
  const summarizer = step("summarizer", async ({ inputData }) => {
    const results = workers.map(({ id }) => inputData[id].n);
    return { results, count: results.length };
  });
  return runner((workflow) => workflow.parallel(workers).then(summarizer));
}

/** @param {number} steps */
export function loop(steps) {
  return runner((workflow) => workflow.dowhile(step("tick", add), async ({ inputData }) => inputData.x < steps));
}

/** @param {(x: number) => Promise<{ x: number }>} wait */
export function waiter(wait) {
  return runner((workflow) => workflow.then(step("wait", ({ inputData }) => wait(inputData.x))));
}
