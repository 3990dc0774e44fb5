// The kernels that run on the arena. Every worker's instance imports the same memory, so they take
// offsets, allocate nothing and have no static data. No multiply and add are ever fused.
export { matmulF32, matmulF64 } from "../matmul";
export { finishTopKF32, finishTopKF64, scanManyF32, scanManyF64, scanOneF32 } from "../top-k";
