/**
 * Reads a response as server-sent events or JSON lines. The OpenAI SDK's own reader passes each event through four
 * async generators, hides the comments that keep a slow stream alive, and prints what it cannot parse.
 */

/** Takes an event's data or a line, and says whether it was the last. */
export type Take = (data: string) => boolean;

/** A connection can be used again only if its body is read to the end, which should come at once. */
const DRAIN_MS = 250;

async function drain(reader: ReadableStreamDefaultReader): Promise<void> {
  const timer = setTimeout(() => reader.cancel().catch(() => {}), DRAIN_MS);
  try {
    while (!(await reader.read()).done);
  } catch {}
  clearTimeout(timer);
}

/** Only whole lines are decoded, which never cuts a character. A decoder that keeps state is much slower in Node. */
const decoder = new TextDecoder();
const LINE_FEED = 10;
const BLANK_LINE = Uint8Array.of(LINE_FEED, LINE_FEED);

function joined(parts: readonly Uint8Array[]): Uint8Array {
  const whole = new Uint8Array(parts.reduce((sum, { length }) => sum + length, 0));
  let at = 0;
  for (const part of parts) {
    whole.set(part, at);
    at += part.length;
  }
  return whole;
}

/** `alive` is called whenever bytes arrive. The end of the body counts as a blank line. */
export async function readLines({ body }: Response, take: Take, alive: () => void): Promise<void> {
  if (body === null) return;
  const reader = body.getReader();
  const held: Uint8Array[] = [];
  for (;;) {
    const { done, value: bytes = BLANK_LINE } = await reader.read();
    alive();
    const cut = bytes.lastIndexOf(LINE_FEED) + 1;
    if (cut > 0) {
      const lines = cut === bytes.length ? bytes : bytes.subarray(0, cut);
      const text = decoder.decode(held.length === 0 ? lines : joined([...held.splice(0), lines]));
      for (let from = 0; from < text.length; ) {
        const end = text.indexOf("\n", from);
        if (take(text.slice(from, text[end - 1] === "\r" ? end - 1 : end))) return drain(reader);
        from = end + 1;
      }
    }
    if (done) return;
    if (cut < bytes.length) held.push(bytes.subarray(cut));
  }
}

export function readEvents(response: Response, take: Take, alive: () => void): Promise<void> {
  let data = "";
  const takeLine = (line: string): boolean => {
    if (line === "") {
      const whole = data;
      data = "";
      return whole !== "" && take(whole);
    }
    if (line.startsWith("data:")) data += (data && "\n") + line.slice(line[5] === " " ? 6 : 5);
    return false;
  };
  return readLines(response, takeLine, alive);
}

/** The parser's own message quotes a scrap of the text, and a scrap of a key would not be recognised as one. */
export function parseJson<Value>(text: string): Value {
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch {}
  if (typeof value === "object" && value !== null) return value as Value;
  throw new Error(`It sent something that is not a JSON object: ${text || "nothing"}`);
}

export function isJson({ headers }: Response): boolean {
  return headers.get("content-type")?.startsWith("application/json") ?? false;
}
