/** Part of the public API of `millrace/ai`. */
export {};
