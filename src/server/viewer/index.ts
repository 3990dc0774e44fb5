/** The public API of `millrace/viewer`. It uses web-standard APIs alone, and needs no optional package. */
export type { Graphs } from "../catalog.js";
export type { AccessOptions } from "../guard.js";
export { type ViewerOptions, viewerHandler } from "./handler.js";
export type { ViewerSources } from "./routes.js";
export type { TraceSource } from "./traces.js";
