// The kernels that run on the arena. Every worker's instance imports the same memory, so they take
// offsets, allocate nothing and have no static data. No multiply and add are ever fused.

export { assignF32, assignF64, recentreF32, recentreF64, tightenF32, tightenF64 } from "../k-means";
export { matmulF32, matmulF64, packBlock, sweepBlock } from "../matmul";
export { meanPoolF32, meanPoolF64 } from "../mean-pool";
export { normalizeF32, normalizeF64 } from "../normalize";
export { quantizeF32 } from "../quantize";
export { softmaxF32, softmaxF64 } from "../softmax";
export { finishTopKF32, finishTopKF64, scanManyF32, scanManyF64, scanOneF32, scanOneF64 } from "../top-k";
export { scanInt8 } from "../top-k-int8";
