/** How an MCP server is described, and the checks of a description. No message here quotes a value: any may be secret. */
import { MillraceError } from "../../support/errors.js";
import { duration, type Rule, type Rules, someText } from "../../support/options.js";
import { isPlain } from "../../support/values.js";

interface Common {
  /** How long the server may stay silent about a request. 60,000 by default. */
  readonly timeoutMs?: number;
}

export interface StdioServer extends Common {
  readonly type?: "stdio";
  /** Started without a shell. */
  readonly command: string;
  readonly args?: readonly string[];
  /** Added to a few of this process's variables, such as `PATH` and `HOME`. It is not given the rest. */
  readonly env?: Readonly<Record<string, string>>;
  readonly cwd?: string;
}

export interface HttpServer extends Common {
  readonly type?: "http";
  /** Its Streamable HTTP endpoint. */
  readonly url: string | URL;
  readonly headers?: Readonly<Record<string, string>>;
}

/** A program to start, or an address to call. */
export type McpServer = StdioServer | HttpServer;

const isText = (value: unknown): boolean => typeof value === "string";
const exactly = (text: string): Rule => ({ accepts: (value) => value === text, expected: `"${text}"` });
const texts: Rule = {
  accepts: (value) => isPlain(value) && Object.values(value).every(isText),
  expected: "an object of strings, with none undefined",
};

const STDIO_RULES: Rules = {
  type: exactly("stdio"),
  command: someText,
  args: { accepts: (value) => Array.isArray(value) && value.every(isText), expected: "an array of strings" },
  env: texts,
  cwd: someText,
  timeoutMs: duration,
};

const HTTP_RULES: Rules = {
  type: exactly("http"),
  url: {
    accepts: (value) => /^https?:\/\/[^/@]+(\/|$)/i.test(String(value)) && URL.canParse(String(value)),
    expected: "an http or https URL, with any credentials in headers",
  },
  headers: texts,
  timeoutMs: duration,
};

export function isStdio(server: McpServer): server is StdioServer {
  return (server as StdioServer).command !== undefined;
}

function problemsWith(server: unknown): string[] {
  if (!isPlain(server) || (server.command === undefined) === (server.url === undefined))
    return ['It needs either a "command" or a "url".'];
  const rules = server.command === undefined ? HTTP_RULES : STDIO_RULES;
  return Object.entries(server).flatMap(([key, value]) => {
    if (value === undefined) return [];
    if (!Object.hasOwn(rules, key)) return [`There is no option "${key}". Use ${Object.keys(rules).join(", ")}.`];
    return rules[key]!.accepts(value) ? [] : [`"${key}" must be ${rules[key]!.expected}.`];
  });
}

export function requireServers(servers: unknown): void {
  if (!isPlain(servers) || isText(servers.command) || isText(servers.url))
    throw new MillraceError("INVALID_ARGUMENT", "Write connectMcp({ name: { command, args }, other: { url } }).");
  for (const [name, server] of Object.entries(servers)) {
    const problems = problemsWith(server).join(" ");
    if (problems !== "") throw new MillraceError("INVALID_ARGUMENT", `connectMcp(), server "${name}": ${problems}`);
  }
}
