// LlamaIndex workflows, built once, with no middleware.
import { createWorkflow, workflowEvent } from "@llamaindex/workflow-core";

/** @param {(workflow: object, start: object, stop: object) => void} build */
function runner(build) {
  const [workflow, start, stop] = [createWorkflow(), workflowEvent(), workflowEvent()];
  build(workflow, start, stop);
  // Listening is quicker than `runWorkflow`, which pipes every event through two more web streams.
  return (x) =>
    new Promise((resolve) => {
      const { stream, sendEvent } = workflow.createContext();
      stream.on(stop, ({ data }) => resolve(data));
      sendEvent(start.with({ x }));
    });
}

/** @param {number} length */
export function chain(length) {
  return runner((workflow, start, stop) => {
    const events = [start, ...Array.from({ length: length - 1 }, () => workflowEvent()), stop];
    for (let at = 0; at < length; at++) {
      const add = (_, { data }) => events[at + 1].with({ x: data.x + 1 });
      // Synchronous handlers are the quicker, but each runs inside the one before, until the stack overflows.
      workflow.handle([events[at]], at % 100 === 99 ? async (...args) => add(...args) : add);
    }
  });
}

/** A handler of several events waits for them all. @param {number} width */
export function fanOut(width) {
  return runner((workflow, start, stop) => {
    const done = Array.from({ length: width }, () => workflowEvent());
    // Handlers that share one list of events are matched together.
    const started = [start];
    for (const [at, event] of done.entries()) workflow.handle(started, () => event.with(at + 1));
    workflow.handle(done, (_, ...events) =>
      stop.with({ results: events.map(({ data }) => data), count: events.length }),
    );
  });
}

/** @param {number} steps */
export function loop(steps) {
  return runner((workflow, tick, stop) =>
    workflow.handle([tick], (_, { data }) => (data.x + 1 < steps ? tick : stop).with({ x: data.x + 1 })),
  );
}

/** @param {(x: number) => Promise<{ x: number }>} wait */
export function waiter(wait) {
  return runner((workflow, start, stop) =>
    workflow.handle([start], async (_, { data }) => stop.with(await wait(data.x))),
  );
}
