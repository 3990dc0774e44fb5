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

/** `alive` is called whenever bytes arrive. The end of the body counts as a blank line. */
export async function readLines({ body }: Response, take: Take, alive: () => void): Promise<void> {
  if (body === null) return;
  const reader = body.getReader();
  const decoder = new TextDecoder();
  let rest = "";
  for (;;) {
    const { done, value } = await reader.read();
    alive();
    const text = done ? `${decoder.decode()}\n\n` : decoder.decode(value, { stream: true });
    let from = 0;
    for (let end = text.indexOf("\n"); end !== -1; end = text.indexOf("\n", from)) {
      const line = rest + text.slice(from, end);
      rest = "";
      from = end + 1;
      if (take(line.endsWith("\r") ? line.slice(0, -1) : line)) return drain(reader);
    }
    if (done) return;
    rest += text.slice(from);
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
