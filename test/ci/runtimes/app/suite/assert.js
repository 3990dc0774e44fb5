// The suite's own assertions, since no test library runs on every runtime.

export function ok(condition, message) {
  if (!condition) throw new Error(message);
}

function show(value) {
  return JSON.stringify(value, (_, part) => (ArrayBuffer.isView(part) ? { [part.constructor.name]: [...part] } : part));
}

export function equal(actual, expected) {
  const [got, wanted] = [show(actual), show(expected)];
  ok(got === wanted, `Expected ${wanted?.slice(0, 300)}, but got ${got?.slice(0, 300)}.`);
}

/** Compares at any depth, and lets numbers differ by `tolerance`. */
export function near(actual, expected, tolerance, path = "result") {
  if (typeof expected !== "object" || expected === null) {
    const close = Object.is(actual, expected) || Math.abs(actual - expected) <= tolerance;
    return ok(close, `Expected ${path} to be ${expected}, but got ${actual}.`);
  }
  equal([actual?.constructor.name, actual?.length], [expected.constructor.name, expected.length]);
  for (const key of Object.keys(expected)) near(actual[key], expected[key], tolerance, `${path}.${key}`);
}

export async function rejects(promise, code, pattern = /./) {
  const error = await promise.then(
    () => undefined,
    (thrown) => thrown,
  );
  ok(error?.code === code && pattern.test(error.message), `Expected ${code} and ${pattern}, but got ${error}.`);
}

export function sleep(ms) {
  return new Promise((resolve) => setTimeout(resolve, ms));
}

export async function eventually(condition, message) {
  for (let tries = 0; tries < 1000 && !condition(); tries++) await sleep(10);
  ok(condition(), message);
}
