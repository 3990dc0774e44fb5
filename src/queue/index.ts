/** The public API of `millrace/queue`. */
export {};
