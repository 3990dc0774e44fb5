// A refund that waits for a person, for as long as it takes and with no process running.
//
//   node examples/approval/main.mjs request order-7
//   node examples/approval/main.mjs approve order-7     # or: reject order-7
//
// The runs are kept in approval.db, in the current folder.
import { createEngine, graph, op } from "millrace";
import { sqliteStore } from "millrace/sqlite";

const review = op("review", async ({ order, amount }, ctx) => {
  // A resumed op starts again from its top. ctx.once keeps it from sending a second message.
  await ctx.once("notify", () => console.log(`Told the reviewer about ${order}.`));
  return { approved: await ctx.interrupt(`Refund $${amount} for ${order}?`) };
});

const settle = op("settle", async ({ order, amount, approved }, ctx) => {
  if (!approved) return { result: `Declined the refund for ${order}.` };
  // A crash can come between paying and saving that fact, so give a real payment service ctx.idempotencyKey too.
  await ctx.once("pay", () => console.log(`Paid $${amount}.`));
  return { result: `Refunded ${order}.` };
});

const refund = graph("refund", ({ order, amount }) => {
  const { approved } = review({ order, amount });
  return settle({ order, amount, approved });
});

const [command, order] = process.argv.slice(2);
if (!["request", "approve", "reject"].includes(command) || !order) {
  console.error("Usage: main.mjs request|approve|reject ORDER");
  process.exit(2);
}

const engine = createEngine({ store: sqliteStore("approval.db") });
const run =
  command === "request"
    ? engine.start(refund, { order, amount: 40 }, { id: order })
    : engine.resume(refund, order, { answer: command === "approve" });
const outcome = await run.outcome;
await engine.close();

if (outcome.status === "paused") {
  console.log(`${outcome.interrupts[0].value} Run this again with "approve ${order}" or "reject ${order}".`);
} else if (outcome.status === "done") {
  console.log(outcome.output.result);
} else {
  console.error(outcome.error.message);
  process.exitCode = 1;
}
