/** The public API of `millrace/server`. */
export {};
