// An agent that makes a plan and carries it out, and is killed halfway. Run it twice:
//
//   node examples/plan-and-execute/main.mjs     # plans, does two steps, and dies in the third
//   node examples/plan-and-execute/main.mjs     # goes on from the third
//
// The run is kept in plan-and-execute.db, in the current folder.
import { setTimeout as sleep } from "node:timers/promises";
import { append, createEngine, END, overwrite, START, stateGraph } from "millrace";
import { sqliteStore } from "millrace/sqlite";

/** A stand-in for a model: its plan is the same for any goal. Put a real model call here. */
async function standInPlanner(goal) {
  console.log(`Planning: ${goal}`);
  return ["gather the changes", "group them by theme", "write a draft", "check the links"];
}

const store = sqliteStore("plan-and-execute.db");
const engine = createEngine({ store });

// A run whose process died is still "running".
const [crashed] = await store.runs({ status: "running" });

const agent = stateGraph("agent", {
  channels: { goal: overwrite(""), steps: overwrite([]), done: append() },
  nodes: {
    plan: async ({ goal }) => ({ steps: await standInPlanner(goal) }),
    async execute({ steps, done }) {
      const step = steps[done.length];
      console.log(`Step ${done.length + 1}: ${step}`);
      if (!crashed && done.length === 2) {
        console.log("Killing this process. Run it again to resume.");
        process.kill(process.pid, "SIGKILL");
      }
      await sleep(100);
      return { done: step };
    },
  },
  edges: [
    [START, "plan"],
    ["plan", "execute"],
    ["execute", ({ steps, done }) => (done.length < steps.length ? "execute" : END)],
  ],
});

if (crashed) console.log("Resuming. Only the step that was under way runs again.");
const run = crashed ? engine.resume(agent, crashed.id) : engine.start(agent, { goal: "write the release notes" });
const outcome = await run.outcome;
await engine.close();

if (outcome.status === "failed") throw outcome.error;
console.log(`Done: ${outcome.output.done.join(", ")}.`);
