/** What the server remembers of one run. Values are held as JSON, so their size is known and ops' objects are let go. */
import type { RunStatus } from "../journal/index.js";
import { EventLog } from "./event-log.js";
import type { Execution } from "./runner.js";

/**
 * The result of a finished yielding run that was read from a store. Only a replay gives its items, and that takes its
 * lease and writes to its journal, which looking at a run must not do.
 */
export const ITEMS_NOT_HELD = ',"output":[],"truncated":true';

export class RunRecord {
  readonly id: string;
  readonly graph: string;
  readonly thread: string | undefined;
  createdAt = Date.now();
  updatedAt = this.createdAt;
  status: RunStatus = "running";
  /** Its answer, unless it is running. */
  lastAnswer: string | undefined = undefined;
  /** Its place among all the runs that the server has had, from 1. */
  serial = 0;
  /** Set while it is going in this process. */
  execution: Execution | undefined = undefined;
  /** Settles with the latest start or resume, and rejects if that was refused. */
  ended: Promise<void> | undefined = undefined;
  /** Whether a client has been told that it was accepted, after which it can fail but not be refused. */
  isPromised = false;
  /** Whether its job is in the backlog, where another process may take it up first. */
  isShared = false;
  /** Called at the next event, and then forgotten. */
  onBegin: (() => void) | undefined = undefined;
  /** How many items have been made events. */
  itemsTold = 0;
  /** The hash of its idempotency key. */
  key: string | undefined = undefined;
  /** What it counts for among the finished runs, and how many times it is in their queue. */
  weight = 0;
  places = 0;
  firstEventId = 0;
  /** Most small runs never need one. */
  log: EventLog | undefined = undefined;

  constructor(id: string, graph: string, thread: string | undefined) {
    this.id = id;
    this.graph = graph;
    this.thread = thread;
  }

  /** Its log, whose last event is the outcome whenever the run is not going. */
  get events(): EventLog {
    if (this.log !== undefined) return this.log;
    this.log = new EventLog(this.firstEventId);
    if (this.status !== "running") this.log.push("outcome", this.outcomeEvent);
    return this.log;
  }

  get answer(): string {
    return this.lastAnswer ?? this.answerWith("");
  }

  /** The outcome's own fields as JSON, each after a comma. */
  get result(): string {
    return this.lastAnswer?.slice(this.answerWith("").length - 1, -1) ?? "";
  }

  get outcomeEvent(): string {
    return `{"type":"outcome",${this.answer.slice(1)}`;
  }

  get summary(): object {
    const { id, graph, thread, status } = this;
    return { id, graph, thread, status, createdAt: new Date(this.createdAt), updatedAt: new Date(this.updatedAt) };
  }

  get details(): string {
    return `${JSON.stringify(this.summary).slice(0, -1)}${this.result}}`;
  }

  /** An outcome that a late reader met halfway would look like the end, so it becomes a notice. */
  reopen(): void {
    if (this.status === "running") return;
    const { events, status } = this;
    this.status = "running";
    this.lastAnswer = undefined;
    events.replace("resumed", JSON.stringify({ type: "resumed", from: status }));
  }

  finish(status: RunStatus, result: string): void {
    this.status = status;
    this.lastAnswer = this.answerWith(result);
    this.updatedAt = Date.now();
    this.log?.push("outcome", this.outcomeEvent);
  }

  private answerWith(result: string): string {
    return `{"id":${JSON.stringify(this.id)},"status":"${this.status}"${result}}`;
  }
}
