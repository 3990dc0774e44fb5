/** Part of the public API of `millrace/rag`. */
export {};
