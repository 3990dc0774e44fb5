/** Where `millrace build` puts the op. package.json picks this file everywhere but on workerd. */
export const compiled = {
  wasm: new URL("./build/op.wasm", import.meta.url),
  // A bundler follows the import, and the pool's workers use the URL.
  glue: () => import("./build/op.js"),
  glueUrl: new URL("./build/op.js", import.meta.url),
};
