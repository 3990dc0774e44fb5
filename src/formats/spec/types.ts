/** A spec as a program sees it. `schema.ts` has the whole format, but its types are zod's, which users may not have. */

/** One graph of a spec. It is a state graph if it has `channels`, and a dataflow graph otherwise. */
export interface GraphSpec {
  name?: string;
  description?: string;
  /** The graph's default node options. */
  options?: Record<string, unknown>;
  /** The names of Standard Schemas in the registry. */
  schemas?: { input?: string; output?: string };
  nodes?: Record<string, unknown>;
  result?: unknown;
  /** In place of `result`, for a graph that yields. */
  stream?: unknown;
  channels?: Record<string, unknown>;
  edges?: unknown[];
  maxSteps?: number | "unlimited";
  /** The policies of a state graph's nodes. */
  defaults?: Record<string, unknown>;
}

/** A graph as plain JSON, with its code as names. */
export interface Spec extends GraphSpec {
  /** The format's version. */
  millrace: 1;
  name: string;
  /** More graphs, which nodes call by these keys. */
  graphs?: Record<string, GraphSpec>;
}
