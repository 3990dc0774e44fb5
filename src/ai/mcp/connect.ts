/** `connectMcp`: opens several MCP servers, and makes an op of each of their tools. */
import type { Tool as Listing } from "@modelcontextprotocol/sdk/types.js";
import { type Op, op } from "../../index.js";
import { MillraceError, quoted } from "../../support/errors.js";
import { requireOptions } from "../../support/options.js";
import { type Fields, isPlain } from "../../support/values.js";
import { schemaOf } from "../agents/schema.js";
import { LONGEST_NAME, manners, toolName } from "../agents/tool.js";
import { Connection } from "./connection.js";
import { type McpResult, resultOf } from "./results.js";
import { type McpServer, requireServers } from "./servers.js";

/** An op that calls one tool of an MCP server. */
export type McpTool = Op<Record<string, unknown>, McpResult>;

/** Open connections to MCP servers. They keep the process alive until they are closed. */
export interface Mcp extends AsyncDisposable {
  /** Every server's tools. Where two servers use one name, each gets its server's name in front: `files_search`. */
  readonly tools: readonly McpTool[];
  /** One of them, by that name or as `"server/tool"`. */
  tool(name: string): McpTool;
  /** Fails the calls under way, and ends the sessions and the processes. */
  close(): Promise<void>;
}

/** Options of `connectMcp`. */
export interface McpOptions {
  /** Gives up on connecting. It has no effect afterwards. */
  readonly signal?: AbortSignal;
}

interface Offer {
  readonly connection: Connection;
  readonly listing: Listing;
}

function opOf(name: string, { connection, listing }: Offer): McpTool {
  const { $schema: _, ...json } = listing.inputSchema as Fields;
  const description = listing.description ?? listing.title;
  // The server checks the fields, and its complaint is the call's error.
  const input = schemaOf<Fields>({ ...json, ...(description && { description }) }, (given) =>
    isPlain(given) ? undefined : "expected an object",
  );
  const made = op(
    name,
    async (given, context) => {
      const reply = await connection.call(listing.name, given, context);
      const result = resultOf(reply);
      if (reply.isError) throw connection.failure(`reported an error from "${listing.name}"`, result.text, false);
      return result;
    },
    { input },
  );
  manners.set(made, { shown: ({ text }: McpResult) => text });
  return made;
}

function namesOf(offers: readonly Offer[]): string[] {
  const owners = new Map<string, Set<Connection>>();
  for (const { connection, listing } of offers) {
    const name = toolName(listing.name);
    owners.set(name, (owners.get(name) ?? new Set()).add(connection));
  }
  const taken = new Set<string>();
  return offers.map(({ connection, listing }) => {
    const own = toolName(listing.name);
    const base = owners.get(own)!.size > 1 ? toolName(`${connection.name}_${listing.name}`) : own;
    let name = base;
    for (let use = 2; taken.has(name); use++) name = `${base.slice(0, LONGEST_NAME - `_${use}`.length)}_${use}`;
    taken.add(name);
    return name;
  });
}

/** The first failure stops the others, and is thrown once none is still starting. */
async function openAll(connections: readonly Connection[], outer: AbortSignal | undefined): Promise<Offer[]> {
  const controller = new AbortController();
  const signal = outer ? AbortSignal.any([outer, controller.signal]) : controller.signal;
  const lists = await Promise.all(
    connections.map((connection) =>
      // A signal of its own, since Node warns of a leak when one has many listeners.
      connection.open(AbortSignal.any([signal])).then(
        (listings) => listings.map((listing) => ({ connection, listing })),
        (error) => controller.abort(error),
      ),
    ),
  );
  signal.throwIfAborted();
  return lists.flatMap((list) => list ?? []);
}

/**
 * Connects to MCP servers, side by side. If one fails, the others are closed.
 * @example
 * await using mcp = await connectMcp({ files: { command: "mcp-files", args: ["./notes"] }, crm: { url, headers } });
 * const helper = agent({ resource: "main", tools: mcp.tools });
 */
export async function connectMcp(servers: Readonly<Record<string, McpServer>>, options?: McpOptions): Promise<Mcp> {
  requireServers(servers);
  requireOptions("connectMcp()", options, {
    signal: { accepts: (value) => value instanceof AbortSignal, expected: "an AbortSignal" },
  });
  const connections = Object.entries(servers).map(([name, server]) => new Connection(name, server));
  const close = async (): Promise<void> => void (await Promise.all(connections.map((each) => each.close())));
  const offers = await openAll(connections, options?.signal).catch(async (error) => {
    await close();
    throw error;
  });
  const tools = namesOf(offers).map((name, at) => opOf(name, offers[at]!));
  const paths = offers.map(({ connection, listing }) => `${connection.name}/${listing.name}`);
  return {
    tools: Object.freeze(tools),
    tool(name) {
      const found = tools.find((made, at) => made.name === name || paths[at] === name);
      if (found !== undefined) return found;
      const known = quoted(tools.map((made) => made.name)) || "none";
      throw new MillraceError("UNKNOWN_NAME", `No MCP server has a tool "${name}". The tools are: ${known}.`);
    },
    close,
    [Symbol.asyncDispose]: close,
  };
}
