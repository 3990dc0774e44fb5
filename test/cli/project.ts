/** A user's project in a temporary folder, with no node_modules, and the built command run in it as a child process. */
import { spawn } from "node:child_process";
import { mkdirSync, mkdtempSync, readFileSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { afterAll } from "vitest";

export const MAIN = fileURLToPath(new URL("../../dist/cli/main.js", import.meta.url));

interface Ended {
  code: number | null;
  stdout: string;
  stderr: string;
}

/** A file's content is text, bytes, or a value to write as JSON. */
export function project(files: Record<string, string | object>) {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), "millrace-cli-")));
  afterAll(() => rmSync(folder, { recursive: true, force: true }));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(
      join(folder, name),
      typeof content === "string" || content instanceof Uint8Array ? content : JSON.stringify(content),
    );
  }

  function launch(command: string, args: string[]) {
    const child = spawn(command, args, { cwd: folder, timeout: 50_000, killSignal: "SIGKILL" });
    const seen = { stdout: "", stderr: "" };
    for (const name of ["stdout", "stderr"] as const) {
      child[name].setEncoding("utf8").on("data", (text) => {
        seen[name] += text;
      });
    }
    const ended = new Promise<Ended>((resolve) => child.on("close", (code) => resolve({ code, ...seen })));
    /** Resolves once the command has printed this. */
    const printed = (name: "stdout" | "stderr", text: string) =>
      new Promise<void>((resolve) => child[name].on("data", () => seen[name].includes(text) && resolve()));
    return Object.assign(ended, { child, printed });
  }

  const millrace = (...args: string[]) => launch(process.execPath, [MAIN, ...args]);
  return {
    folder,
    millrace,
    read: (name: string) => readFileSync(join(folder, name), "utf8"),
    /** What a command that must succeed prints, parsed. */
    async json(...args: string[]) {
      const { code, stdout, stderr } = await millrace(...args);
      if (code !== 0) throw new Error(`Exit code ${code}: ${stderr}`);
      return JSON.parse(stdout);
    },
    /** Pastes the command on the last line of a message into a shell. */
    paste: (stderr: string, edit = (line: string) => line) =>
      launch("bash", ["-c", edit(stderr.trimEnd().split("\n").at(-1)!)]),
  };
}

export const LOUD_TS = `
import { collect, graph, op, type Ref } from "millrace";

export const words = op("words", function* ({ text }: { text: string }) {
  for (const word of text.split(" ")) yield { word };
});
export const shout = op("shout", ({ text }: { text: string }) => ({ result: text.toUpperCase() }));

export const inner = graph("inner", (input: Ref<{ word: string }>) => shout({ text: input.word }));
export default graph("loud", (input: Ref<{ text: string }>) => ({
  results: collect(inner({ word: words({ text: input.text }).word }).result),
}));
`;

/** A spec that gives its input to one op. */
export const calling = (op: string) => ({
  millrace: 1,
  name: "main",
  nodes: { only: { op, input: "$input" } },
  result: "$only",
});

/** An Operonx graph that gives its input "x" to one function. */
export const operonx = (name: string, func_name: string) => ({
  schema_version: "1.0",
  type: "graph",
  name,
  full_name: name,
  inputs: { x: {} },
  outputs: { result: {} },
  entries: ["step"],
  exits: ["step"],
  initial_ready_count: { step: 0 },
  compiled_adj: { step: [] },
  ops: {
    step: {
      type: "code",
      name: "step",
      full_name: `${name}.step`,
      func_name,
      inputs: { x: { ref: { source: "__PARENT__", var: "x" } } },
      outputs: { result: { ref: { source: "__PARENT__", var: "result" } } },
    },
  },
});

export const ARITHMETIC_JS = `
export const double = ({ x }) => ({ result: 2 * x });
export const square = ({ x }) => ({ result: x * x });
export const failing = () => { throw new Error("no luck"); };
export const echo = (input) => input;
export const peek = (_, ctx) => ({ seen: ctx.scratch.get("seen"), region: ctx.resources.region });
export const resources = { region: "north" };
`;
