/** The options and help of `millrace serve`. Its code is imported only when it runs. */
import { type Command, Option } from "commander";
import * as shared from "../options.js";
import type { ResourceOptions } from "../resources.js";
import type { SourceOptions } from "../source.js";
import { queue, redis } from "../worker/options.js";

export interface ServeOptions extends SourceOptions, ResourceOptions {
  readonly port: number;
  readonly host: string;
  readonly store?: string;
  readonly redis?: string;
  readonly queue?: string;
  readonly token?: string;
  readonly allowHost?: string[];
  readonly allowOrigin?: string[];
  readonly maxRuns: number;
  readonly maxQueuedRuns: number;
  readonly maxBodyBytes?: number;
  readonly timeout?: number;
  readonly drain: number;
  readonly showErrors?: boolean;
  readonly viewer: boolean;
  readonly traceMemory?: boolean;
  readonly trace?: string;
  readonly traceValues?: boolean;
  readonly compute?: "wasm" | "ts";
  readonly threads?: number;
}

const { repeated, wait, wholeNumber } = shared;

export function withServing(command: Command): Command {
  return command
    .option("--port <number>", "the port, or 0 for any free one", wholeNumber(0, 65_535), 8080)
    .option("--host <address>", "the address to bind; any but loopback needs a token", "127.0.0.1")
    .addOption(shared.store())
    .addOption(redis())
    .addOption(queue())
    .addOption(new Option("--token <token>", "what clients must send as a Bearer token").env("MILLRACE_TOKEN"))
    .option("--allow-host <name>", "another name that clients know this server by (repeatable)", repeated)
    .option("--allow-origin <origin>", "another origin whose pages may call it (repeatable)", repeated)
    .option("--max-runs <count>", "the most runs at once", wholeNumber(1), 256)
    .option("--max-queued-runs <count>", "the most that may wait; one more gets 503", wholeNumber(0), 768)
    .option(
      "--max-body-bytes <count>",
      "the largest request or WebSocket message (default: 1 MiB)",
      wholeNumber(1, 2 ** 28),
    )
    .option("--timeout <duration>", "fail a run after this long, as in 30s", wait)
    .addOption(
      new Option("--drain <duration>", "how long shutdown waits for runs").argParser(wait).default(25_000, "25s"),
    )
    .option("--show-errors", "send clients the messages of thrown errors, redacted")
    .option("--no-viewer", "leave out the page at /viewer")
    .option("--trace-memory", "keep the latest runs' traces, for the viewer")
    .option("--trace <file>", "also append them to this file")
    .option("--trace-values", "also record each node's input and output")
    .addOption(shared.resources())
    .addOption(shared.compute())
    .addOption(shared.threads());
}
