/** A file of its own, so that the command line can use it without loading any model code. */

/** Among an engine's resources, a sentence that tells its user how to add a model, in place of the advice for programmers. */
export const HOW_TO_ADD = Symbol("millrace.howToAdd");
