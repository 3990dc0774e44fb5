// A user's AssemblyScript module.

export function total(values: Float64Array): f64 {
  if (values.length === 0) throw new Error("There is nothing to add.");
  let sum: f64 = 0;
  for (let index = 0; index < values.length; index++) sum += values[index];
  return sum;
}

/** Stays inside WebAssembly for that many turns, which may be Infinity. */
export function spin(values: Float64Array, turns: f64): f64 {
  let value = values[0];
  for (let turn: f64 = 0; turn < turns; turn++) value = Math.sqrt(value + turn);
  return value;
}
