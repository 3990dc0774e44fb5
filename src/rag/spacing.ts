/** Evens out white space. V8's `replace` holds some 60 bytes for each match, so a long text is done in pieces. */

const PIECE = 65_536;

/** `rest` is sticky, and matches what a piece must take in so that no match of `pattern` is cut in two. */
function replaced(text: string, pattern: RegExp, by: string, rest: RegExp): string {
  if (text.length <= PIECE) return text.replace(pattern, by);
  const pieces: string[] = [];
  for (let at = 0; at < text.length; at = rest.lastIndex) {
    rest.lastIndex = Math.min(at + PIECE, text.length);
    rest.test(text);
    pieces.push(text.slice(at, rest.lastIndex).split(pattern).join(by));
  }
  return pieces.join("");
}

/** On one line, with single spaces. */
export const collapsed = (text: string): string => replaced(text, /\s+/g, " ", /\s*/y).trim();

export const withUnixLines = (text: string): string =>
  text.includes("\r") ? replaced(text, /\r{1,2}\n|\r/g, "\n", /(?:\r?\n)?/y) : text;
