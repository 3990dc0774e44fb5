/** A broker for one process, written against `millrace/remote` alone. It has no cron, and keeps every channel's history. */
import { EventEmitter, once } from "node:events";
import type { Broker, CallLink, CallLinkOptions, RunJob, RunLink, RunTaker, Schedule } from "millrace/remote";

const PUT_OFF_MS = 100;

class RunQueue {
  readonly schedules = new Map<string, ReturnType<typeof setInterval>>();
  readonly slots: RunTaker[] = [];
  readonly takers = new Set<RunTaker>();
  readonly jobs = new Map<string, RunJob & { refusedAt?: number }>();
  private readonly due: string[] = [];

  add(job: RunJob): void {
    if (this.jobs.has(job.id)) return;
    this.jobs.set(job.id, { ...job });
    this.offer(job.id, job.delayMs);
  }

  private offer(id: string, delayMs: number): void {
    setTimeout(() => {
      this.due.push(id);
      this.handOut();
    }, delayMs).unref();
  }

  handOut(): void {
    const priorityOf = (id: string): number => this.jobs.get(id)?.priority ?? 0;
    this.due.sort((left, right) => priorityOf(left) - priorityOf(right));
    while (this.due.length > 0 && this.slots.length > 0) {
      const taker = this.slots.shift()!;
      if (this.takers.has(taker)) void this.deliver(taker, this.due.shift()!);
    }
  }

  private async deliver(taker: RunTaker, id: string): Promise<void> {
    const job = this.jobs.get(id);
    const verdict = job ? await taker.advance(job.data, Date.now() - (job.refusedAt ?? Date.now())) : "over";
    if (verdict === "over") this.jobs.delete(id);
    else {
      job!.refusedAt = verdict === "refused" ? (job!.refusedAt ?? Date.now()) : undefined;
      this.offer(id, PUT_OFF_MS);
    }
    this.slots.push(taker);
    this.handOut();
  }

  schedule({ name, everyMs }: Schedule): void {
    clearInterval(this.schedules.get(name));
    this.schedules.set(name, setInterval(() => [...this.takers][0]?.tick(name, new Date()), everyMs).unref());
  }
}

export function memoryBroker(): Broker {
  const bus = new EventEmitter().setMaxListeners(0);
  const queues = new Map<string, RunQueue>();
  const histories = new Map<string, Uint8Array[]>();
  const calls = new Map<string, { queue: string; data: object; count: number }>();
  const flags = new Map<string, number>();
  let waiting: string[] = [];

  async function openRuns(name: string): Promise<RunLink> {
    const queue = queues.get(name) ?? new RunQueue();
    queues.set(name, queue);
    return {
      add: async (job) => queue.add(job),
      remove: async (id) => void queue.jobs.delete(id),
      async take(taker) {
        for await (const page of taker.jobs()) for (const job of page) queue.add(job);
        for (const schedule of await taker.schedules()) queue.schedule(schedule);
        queue.takers.add(taker);
        queue.slots.push(...Array.from({ length: taker.concurrency }, () => taker));
        queue.handOut();
        return async () => void queue.takers.delete(taker);
      },
      checkSchedule({ cron }) {
        if (cron !== undefined) throw new Error('This broker has no "cron". Use "everyMs".');
      },
      schedule: async (schedule) => queue.schedule(schedule),
      unschedule: async (schedule) => clearInterval(queue.schedules.get(schedule)),
      publish: async (channel, message) => void bus.emit(channel, message),
      subscribe(channel, listener) {
        bus.on(channel, listener);
        return () => bus.off(channel, listener);
      },
      async append(channel, entries) {
        histories.set(channel, [...(histories.get(channel) ?? []), ...entries]);
        bus.emit(channel, new Uint8Array());
      },
      read: async (channel, after = "-1") =>
        (histories.get(channel) ?? []).map((entry, at) => [String(at), entry] as const).slice(Number(after) + 1),
      async close() {},
    };
  }

  async function openCalls({ address, onLetter }: CallLinkOptions): Promise<CallLink> {
    bus.on(address, onLetter);
    function enqueue(id: string, isUrgent: boolean): void {
      waiting = isUrgent ? [id, ...waiting] : [...waiting, id];
      bus.emit("call");
    }
    return {
      isUp: true,
      async add(queue, id, data, isUrgent) {
        calls.set(id, { queue, data, count: 0 });
        enqueue(id, isUrgent);
      },
      remove: async (_queue, id) => void (waiting.includes(id) && calls.delete(id)),
      has: async (_queue, id) => calls.has(id),
      take: async (queue) => async () => {
        const id = waiting.find((one) => calls.get(one)?.queue === queue);
        if (id === undefined) return void (await once(bus, "call"));
        waiting = waiting.filter((one) => one !== id);
        const call = calls.get(id)!;
        return {
          id,
          data: call.data,
          count: ++call.count,
          extend: async () => calls.has(id),
          putBack: async () => enqueue(id, true),
          finish: async () => void calls.delete(id),
        };
      },
      post: async (to, letter) => void setImmediate(() => bus.emit(to, letter)),
      mark: async (flag, keepMs) => void flags.set(flag, Date.now() + keepMs),
      isMarked: async (flag) => (flags.get(flag) ?? 0) > Date.now(),
      close: async () => void bus.off(address, onLetter),
    };
  }

  return { name: "memory", openRuns, openCalls };
}
