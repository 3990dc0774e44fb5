// The audio kernels. Like those in `vectors.ts`, they take offsets into the arena, allocate nothing and have no
// static data: filters and twiddle factors come in through the arena too.
export { energies } from "../energy";
export { fft } from "../fft";
export { logMel } from "../log-mel";
export { resample } from "../resample";
