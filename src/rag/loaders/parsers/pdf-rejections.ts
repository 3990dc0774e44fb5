/**
 * PDF.js fetches a file's pages ahead and leaves those promises without a handler, so one damaged page would end a
 * Node process. The promises are out of reach, so their rejections are passed over while a PDF is being read.
 */

let readers = 0;

function isFromPdfJs(reason: unknown): boolean {
  const { name = "", stack = "" } = (reason ?? {}) as Partial<Error>;
  // A bundler changes the stack, but not the names.
  return /^(?:XRef\w+Exception|ParserEOFException|FormatError)$/.test(name) || /[/\\]pdfjs\.mjs:/.test(stack);
}

function onRejection(reason: unknown): void {
  // Any other rejection must end the process, as it would without this listener.
  if (!isFromPdfJs(reason) && process.listenerCount("unhandledRejection") === 1) throw reason;
}

export async function ignoringStrayRejections<Result>(read: () => Promise<Result>): Promise<Result> {
  if (typeof globalThis.process?.listenerCount !== "function") return read();
  if (readers++ === 0) process.on("unhandledRejection", onRejection);
  try {
    return await read();
  } finally {
    // Node reports them only when the current turn of the event loop ends.
    await new Promise((resolve) => setTimeout(resolve));
    if (--readers === 0) process.off("unhandledRejection", onRejection);
  }
}
