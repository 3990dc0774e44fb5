/** The audio kernels' module, which is read and compiled when one of them first runs. */
import { platform } from "#platform";
import type { WasmModule } from "../compute/kernel.js";

export const audioModule: WasmModule = {
  name: "Millrace's audio kernels",
  compile: (shared) =>
    platform.compile(
      shared ? new URL("../wasm/audio.shared.wasm", import.meta.url) : new URL("../wasm/audio.wasm", import.meta.url),
    ),
};
