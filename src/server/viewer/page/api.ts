/** Calls the viewer's routes, which are below the page's own path, wherever that is mounted. */
import { token } from "./address.js";

export async function ask<Answer>(route: string, query: Record<string, string>, body?: object): Promise<Answer> {
  const url = `${location.origin}${location.pathname.replace(/\/$/, "")}/api/${route}?${new URLSearchParams(query)}`;
  const headers = new Headers(body && { "content-type": "application/json" });
  if (token() !== undefined) headers.set("authorization", `Bearer ${token()}`);
  const response = await fetch(url, { method: body ? "POST" : "GET", headers, body: JSON.stringify(body) }).catch(
    () => {
      throw new Error("The server cannot be reached.");
    },
  );
  if (response.ok) return response.json();
  if (response.status === 401) throw new Error("This server needs its token. Add #token=TOKEN to the page's address.");
  const answer = await response.json().catch(() => undefined);
  throw new Error(answer?.error?.message ?? `The server answered with status ${response.status}.`);
}
