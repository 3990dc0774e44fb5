/** The built-in WebAssembly modules. Each is read and compiled when one of its kernels first runs. */
import { platform } from "#platform";
import type { Glue, WasmModule } from "../compute/kernel.js";

export const vectorModule: WasmModule = {
  name: "Millrace's vector kernels",
  compile: (shared) =>
    platform.compile(
      shared
        ? new URL("../wasm/vectors.shared.wasm", import.meta.url)
        : new URL("../wasm/vectors.wasm", import.meta.url),
    ),
};

const textGlue = (): string => new URL("../../rust-ops/pkg/text_bg.js", import.meta.url).href;

export const textModule: WasmModule = {
  name: "Millrace's text kernels",
  compile: () => platform.compile(new URL("../../rust-ops/pkg/text_bg.wasm", import.meta.url)),
  glue: { url: textGlue, load: (): Promise<Glue> => import(textGlue()) },
};
