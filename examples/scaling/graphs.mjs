// What the workers and the server in compose.yaml run. Nothing in it knows of the queue.
import { hostname } from "node:os";
import { collect, graph, op } from "millrace";

const words = op("words", function* ({ text }) {
  for (const word of text.split(" ")) yield { word };
});

const shout = op("shout", ({ word }) => ({ result: `${word.toUpperCase()} from ${hostname()}` }));

export const loud = graph("loud", (input) => ({
  results: collect(shout({ word: words({ text: input.text }).word }).result),
}));
