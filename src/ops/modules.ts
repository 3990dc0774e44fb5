/**
 * The built-in WebAssembly modules. Each is loaded and compiled when one of its kernels first runs.
 * The build gives `#kernels` an export for each file in `wasm/modules` and each module in `rust-ops/pkg`.
 */
export { audio as audioModule, text as textModule, vectors as vectorModule } from "#kernels";
