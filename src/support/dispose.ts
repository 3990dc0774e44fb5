/** `Symbol.asyncDispose`, or on a runtime that lacks it, the symbol that compilers and polyfills use in its place. */
export const ASYNC_DISPOSE: typeof Symbol.asyncDispose = Symbol.asyncDispose ?? Symbol.for("Symbol.asyncDispose");
