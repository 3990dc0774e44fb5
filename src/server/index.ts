/** The public API of `millrace/server`. It uses Hono and web-standard APIs alone. */
export { type App, type AppOptions, createApp } from "./app.js";
