/** What is wrong with a document, and where. The readers throw it, and `parse.ts` adds the file's name. */

export class Flaw extends Error {
  /** As in "line 3, column 14", or undefined if it is a flaw of the whole document. */
  readonly position: string | undefined;

  constructor(message: string, text?: string, offset = 0) {
    super(message);
    this.position = text === undefined ? undefined : positionIn(text, offset);
  }
}

function positionIn(text: string, offset: number): string {
  let line = 1;
  let lineStart = 0;
  for (let at = 0; at < offset; at++) {
    if (text[at] === "\n" || (text[at] === "\r" && text[at + 1] !== "\n")) {
      line++;
      lineStart = at + 1;
    }
  }
  return `line ${line}, column ${offset - lineStart + 1}`;
}
