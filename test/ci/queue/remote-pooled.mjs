export const pooled = ({ n }) => ({ n: n * 21 });
