/** The same numbers between -1 and 1 on every runtime. */
export function numbers(Type, length, seed = 1) {
  let state = seed;
  return new Type(length).map(() => {
    state = (state * 48271) % 2147483647;
    return state / 2 ** 30 - 1;
  });
}

export function matrix(Type, rows, cols, seed) {
  return { data: numbers(Type, rows * cols, seed), rows, cols };
}
