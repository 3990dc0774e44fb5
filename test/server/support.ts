import type { Server } from "node:http";
import type { AddressInfo } from "node:net";
import { createAdaptorServer, upgradeWebSocket } from "@hono/node-server";
import { Hono } from "hono";
import type { EngineOptions } from "millrace";
import { type AppOptions, createApp } from "millrace/server";
import { onTestFinished } from "vitest";
import { WebSocket, WebSocketServer } from "ws";
import { engineFor } from "../helpers.js";

export const JSON_TYPE = { "content-type": "application/json" };

export function clientOf(url: string) {
  async function send(path: string, init?: RequestInit) {
    const response = await fetch(url + path, init);
    const text = await response.text();
    const isJson = response.headers.get("content-type")?.includes("json");
    return { status: response.status, headers: response.headers, text, body: isJson ? JSON.parse(text) : undefined };
  }
  return {
    url,
    send,
    get: (path: string, headers?: Record<string, string>) => send(path, { headers }),
    post: (path: string, body: unknown = {}, headers?: Record<string, string>, signal?: AbortSignal) =>
      send(path, { method: "POST", body: JSON.stringify(body), headers: { ...JSON_TYPE, ...headers }, signal }),
  };
}

/** The app under a prefix in a host's app, on a loopback port until the test ends. */
export async function served(options: Omit<AppOptions, "engine">, engineOptions?: EngineOptions) {
  const logged: unknown[] = [];
  const engine = engineFor({ threads: 0, store: options.store, ...engineOptions });
  const app = createApp({ engine, upgradeWebSocket, onError: (error) => logged.push(error), ...options });
  const host = new Hono().route("/api", app).get("/api/own", (c) => c.text("the host's"));
  const websocket = { server: new WebSocketServer({ noServer: true }) as never };
  const server = createAdaptorServer({ fetch: host.fetch, websocket, overrideGlobalObjects: false }) as Server;
  await new Promise<void>((resolve) => server.listen(0, "127.0.0.1", resolve));
  onTestFinished(() => {
    server.close();
    server.closeAllConnections();
  });
  return { app, logged, ...clientOf(`http://127.0.0.1:${(server.address() as AddressInfo).port}/api`) };
}

export function eventsIn(text: string) {
  return [...text.matchAll(/^id: (\d+)\nevent: (\w+)\ndata: (.*)$/gm)].map(([, id, type, data]) => ({
    id: Number(id),
    type,
    data: JSON.parse(data!),
  }));
}

/** An open stream. `until` reads on until the text has come, and gives all so far. */
export async function follow(url: string, headers?: Record<string, string>) {
  const reader = (await fetch(url, { headers })).body!.pipeThrough(new TextDecoderStream()).getReader();
  let text = "";
  return {
    leave: () => reader.cancel(),
    async until(wanted: string) {
      while (!text.includes(wanted)) {
        const { done, value } = await reader.read();
        if (done) throw new Error(`The stream ended without ${wanted}: ${text}`);
        text += value;
      }
      return text;
    },
  };
}

export async function socketTo(url: string, protocols: string[] = [], headers?: Record<string, string>) {
  // A mask of zeros spares both ends a pass over every byte.
  const socket = new WebSocket(url.replace("http", "ws"), protocols, {
    headers,
    generateMask: (mask) => void mask.fill(0),
  });
  onTestFinished(() => socket.terminate());
  const messages: ReturnType<typeof JSON.parse>[] = [];
  socket.on("message", (data, isBinary) => messages.push(isBinary ? data : JSON.parse(String(data))));
  const closed = new Promise<number>((resolve) => socket.on("close", resolve));
  await new Promise((resolve, reject) => socket.once("open", resolve).on("error", reject));
  return { socket, messages, closed, say: (message: object) => socket.send(JSON.stringify(message)) };
}
