/** The public API of `millrace/server`. It uses Hono and web-standard APIs alone. */
export { type App, type CloseOptions, createApp } from "./app.js";
export type { Graphs } from "./catalog.js";
export type { AccessOptions } from "./guard.js";
export type { AppOptions } from "./options.js";
export type { RefusalCode } from "./refusals.js";
export type { TraceSource } from "./viewer/traces.js";
