// Load on `millrace serve`, made here, with each server in a process of its own on loopback.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { connect } from "node:net";
import { availableParallelism } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";

const path = (name) => fileURLToPath(new URL(name, import.meta.url));
const SERVE = [path("../../dist/cli/main.js"), "serve", path("server-graphs.mjs"), "--port", "0"];
const CONNECTIONS = 32;
const KEPT_RUNS = 10_000;

// A case that is stopped must not leave its servers behind.
process.once("SIGTERM", () => process.exit(1));

function post(graph, body) {
  const json = JSON.stringify(body);
  const headers = `Host: 127.0.0.1\r\nContent-Type: application/json\r\nContent-Length: ${json.length}`;
  return `POST /graphs/${graph}/runs HTTP/1.1\r\n${headers}\r\n\r\n${json}`;
}

const get = (target) => `GET ${target} HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n`;

/** One request at a time on a bare socket. Node's own client costs more than either server, and would hide the gap. */
async function open(port) {
  const socket = connect({ host: "127.0.0.1", port, noDelay: true }).setEncoding("latin1");
  await once(socket, "connect");
  let text = "";
  let waiting;
  socket.on("error", (error) => waiting?.reject(error));
  socket.on("close", () => waiting?.reject(new Error("The server closed a connection.")));
  socket.on("data", (chunk) => {
    text += chunk;
    const start = text.indexOf("\r\n\r\n") + 4;
    if (start < 4 || text.length < start + Number(/content-length: (\d+)/i.exec(text)[1])) return;
    waiting.resolve({ status: Number(text.slice(9, 12)), body: text.slice(start) });
    text = "";
  });
  const ask = (request) =>
    new Promise((resolve, reject) => {
      waiting = { resolve, reject };
      socket.write(request);
    });
  return { ask, close: () => socket.destroy() };
}

async function withServer(args, work) {
  const env = { ...process.env, MILLRACE_TOKEN: undefined };
  const child = spawn(process.execPath, ["--expose-gc", ...args], { env, stdio: ["ignore", "pipe", "ignore"] });
  const exited = once(child, "exit");
  process.once("exit", () => child.kill());
  try {
    const [line] = await Promise.race([once(child.stdout, "data"), exited]);
    const port = Number(/:(\d+)/.exec(line)?.[1]);
    if (!port) throw new Error(`The server did not start: node ${args.join(" ")}`);
    /** Runs `client` on each of several connections. */
    const clients = (count, client) =>
      Promise.all(
        Array.from({ length: count }, async (_, index) => {
          const { ask, close } = await open(port);
          return client(ask, index).finally(close);
        }),
      );
    const gauges = async (collects = false) => {
      const [output] = await clients(1, async (ask) => {
        for (;;) {
          const { status, body } = await ask(post("gauges", { input: { collects } }));
          if (status === 200) return JSON.parse(body).output;
          if (status !== 503) throw new Error(`The gauges could not be read: ${body}`);
        }
      });
      return output;
    };
    return await work({ clients, gauges });
  } finally {
    child.kill();
    await exited;
  }
}

/** Bounded by time, so that a slow machine takes no longer over it. */
async function burst({ clients, gauges }, ms) {
  const request = post("small", { input: { text: "the quick brown fox jumps over the lazy dog" } });
  const before = await gauges();
  const start = performance.now();
  let count = 0;
  await clients(CONNECTIONS, async (ask) => {
    do {
      count++;
      const { status, body } = await ask(request);
      if (status !== 200 || !body.endsWith('LAZY DOG","count":9}}')) throw new Error(`A wrong answer: ${body}`);
    } while (performance.now() - start < ms);
  });
  const perSecond = (1000 * count) / (performance.now() - start);
  return { perSecond, cpuUs: ((await gauges()).cpuUs - before.cpuUs) / count };
}

/** Bursts at each server in turn, after two to warm them up. */
export function throughput(rounds, ms, ...flags) {
  return withServer([...SERVE, ...flags], (served) =>
    withServer([path("server-bare.mjs")], async (bare) => {
      const samples = [];
      for (let round = -2; round < rounds; round++) {
        const sample = { ours: await burst(served, ms), bare: await burst(bare, ms) };
        if (round >= 0) samples.push(sample);
      }
      return samples;
    }),
  );
}

/** Background runs at twice the rate that the default 256 slots can finish them. */
export function overload(seconds) {
  const [ms, slots] = [250, 256];
  const perSecond = (2 * slots * 1000) / ms;
  const request = post("slow", { input: { ms }, background: true });
  return withServer(SERVE, async ({ clients, gauges }) => {
    // The finished runs that the server keeps are built up first, or on a slow machine they would look like a leak.
    let left = KEPT_RUNS;
    await clients(CONNECTIONS, async (ask) => {
      const quick = post("slow", { input: { ms: 0 }, background: true });
      while (left-- > 0) while ((await ask(quick)).status === 503);
    });
    const idle = () =>
      clients(1, async (ask) => {
        for (let tries = 0; tries < 600 && JSON.parse((await ask(get("/health"))).body).pending > 0; tries++)
          await sleep(50);
      });
    await idle();
    const counts = { accepted: 0, shed: 0, other: 0 };
    const start = performance.now();
    const offering = clients(CONNECTIONS, async (ask, index) => {
      for (let n = index; n < perSecond * seconds && performance.now() - start < seconds * 1000; n += CONNECTIONS) {
        const ahead = start + (1000 * n) / perSecond - performance.now();
        if (ahead > 1) await sleep(ahead);
        const { status } = await ask(request);
        counts[status === 202 ? "accepted" : status === 503 ? "shed" : "other"]++;
      }
    });
    const until = (share) => sleep(Math.max(0, start + share * seconds * 1000 - performance.now()));
    await until(0.2);
    const early = await gauges(true);
    // Early enough for the reading, which queues like any run, to be taken under load.
    await until(0.92);
    const end = await gauges(true);
    await offering;
    await idle();
    const offered = (counts.accepted + counts.shed + counts.other) / seconds / (perSecond / 2);
    return {
      ...counts,
      offered,
      finished: (await gauges()).finished - KEPT_RUNS,
      heapEarly: early.heap,
      heapEnd: end.heap,
    };
  });
}

/** Health checks while every worker is busy and has a queue. */
export function health(seconds) {
  return withServer(SERVE, async ({ clients }) => {
    // The clock starts once the workers have, however long that takes.
    await clients(availableParallelism(), (ask) => ask(post("heavy", { input: { ms: 100 } })));
    const from = performance.now() + 500;
    const isOn = () => performance.now() < from + seconds * 1000;
    const busy = clients(4 * availableParallelism(), async (ask) => {
      while (isOn())
        if ((await ask(post("heavy", { input: { ms: 100 } }))).status !== 200) throw new Error("A run failed.");
    });
    const times = [];
    const checking = clients(1, async (ask) => {
      while (isOn()) {
        const start = performance.now();
        if ((await ask(get("/health"))).status !== 200) throw new Error("A health check failed.");
        if (start > from) times.push(performance.now() - start);
        await sleep(5);
      }
    });
    await Promise.all([busy, checking]);
    times.sort((left, right) => left - right);
    return { checks: times.length, p99: times[Math.floor(times.length * 0.99)] };
  });
}
