/** The functions that Operonx's fixtures name, as an ordinary ops module. */
import type { OpContext } from "millrace";

type Text = { text: string };

const words = (text: string) => text.split(/\s+/).filter(Boolean);
const sleep = (ms: number) => new Promise((resolve) => setTimeout(resolve, ms));

export const add_one = ({ n }: { n: number }) => ({ answer: n + 1 });
export const double = ({ x }: { x: number }) => ({ result: 2 * x });
export const square = ({ x }: { x: number }) => ({ squared: x * x });
export const increment = ({ counter }: { counter: number }) => ({ counter: counter + 1 });
export const sum_list = ({ xs }: { xs: number[] }) => ({ total: xs.reduce((sum, x) => sum + x, 0) });
export const echo = ({ value }: { value: unknown }) => ({ got: value });
export const passthrough = ({ value }: { value: unknown }) => ({ value });
export const lowercase = ({ text }: Text) => ({ result: text.toLowerCase() });
export const make_obj = () => ({ obj: { name: "Alice", age: 30 } });
export const wrap_user = ({ text }: Text) => ({ msg: { role: "user", content: text } });
export const excellent = () => ({ grade: "A", message: "Xuất sắc!" });
export const good = () => ({ grade: "B", message: "Tốt!" });
export const average = () => ({ grade: "C", message: "Trung bình" });
export const fail = () => ({ grade: "F", message: "Cần cải thiện" });
export const handle_error = ({ error }: { error: string }) => ({ output: `Error occurred: ${error}` });
export const handle_success = ({ result }: { result: number }) => ({ output: `Result: ${result}` });
export const process_item = ({ item, prefix }: Record<string, string>) => ({ result: `${prefix}: ${item}` });
export const classify_size = ({ n, threshold }: { n: number; threshold: number }) => ({
  label: n > threshold ? "big" : "small",
});
export const scratch_read = ({ key }: { key: string }, ctx: OpContext) => ({ value: ctx.scratch.get(key) ?? null });

export function scratch_write({ key, value }: { key: string; value: unknown }, ctx: OpContext) {
  ctx.scratch.set(key, value);
  return { signal: true };
}

export function failing(): never {
  throw new Error("It always fails.");
}

export function safe_divide({ a, b }: { a: number; b: number }) {
  return b === 0
    ? { success: false, result: null, error: "Cannot divide by zero" }
    : { success: true, result: a / b, error: null };
}

export function safe_process({ item }: { item: number }) {
  return item % 2 ? { result: 10 * item, error: null } : { result: null, error: `Even number: ${item}` };
}

export function analyze_sentiment({ text }: Text) {
  const count = (pattern: RegExp) => words(text.toLowerCase()).filter((word) => pattern.test(word)).length;
  const balance = count(/^(good|great|excellent|love|happy)$/) - count(/^(bad|terrible|hate|awful|sad)$/);
  return { sentiment: balance > 0 ? "positive" : balance < 0 ? "negative" : "neutral" };
}

export function extract_keywords({ text }: Text) {
  const trimmed = words(text.toLowerCase()).map((word) => word.replace(/^[.,!?]+|[.,!?]+$/g, ""));
  return { keywords: trimmed.filter((word) => word.length > 2 && !/^(the|and|but|for|with)$/.test(word)).slice(0, 5) };
}

export function count_stats({ text }: Text) {
  const tenths = (10 * text.length) / Math.max(1, words(text).length);
  const nearest = tenths % 1 === 0.5 ? 2 * Math.round(tenths / 2) : Math.round(tenths);
  return { word_count: words(text).length, char_count: text.length, avg_word_len: nearest / 10 };
}

export function merge_analysis({ s, k, wc, cc, awl }: Record<string, unknown>) {
  return { analysis: { sentiment: s, keywords: k, word_count: wc, char_count: cc, avg_word_len: awl } };
}

export function* each_item({ items, prefix }: { items: unknown[]; prefix?: string }) {
  for (const item of items) yield prefix === undefined ? { item } : { item, prefix };
}

export function* each_number({ numbers }: { numbers: number[] }) {
  for (const x of numbers) yield { x };
}

export function* halve_until({ value }: { value: number }) {
  for (let rest = value; rest >= 5; rest >>= 1) yield { value: rest >> 1 };
}

export async function* customer_audio({ sample_count }: { sample_count: number }) {
  for (let index = 0; index < sample_count; index++) {
    await sleep(5);
    yield { audio: `chunk_${index}`, timestamp_ms: 32 * index };
  }
}

export async function* vad({ audio, timestamp_ms: at }: { audio: string; timestamp_ms: number }) {
  if (at === 64 || at === 128) yield { segment: `speech_from_${audio}`, start_ms: at, end_ms: at + 32 };
}

export function stt({ segment, start_ms, end_ms }: Record<string, unknown>) {
  return { transcript: `Hello from ${segment} [${start_ms}-${end_ms}ms]` };
}

export function classify_intent({ transcript }: { transcript: string }) {
  return /hello/i.test(transcript) ? { intent: "greeting", confidence: 0.95 } : { intent: "general", confidence: 0.8 };
}

export function handle_intent({ intent, transcript }: Record<string, string>) {
  const greets = intent === "greeting";
  return { response: greets ? "Hello! How can I help you today?" : `I understand. Let me help with: ${transcript}` };
}

export async function* tts({ response }: { response: string }) {
  for (const [index, word] of words(response).entries()) {
    await sleep(3);
    yield { audio_out: `tts_${index}_${word}`, index };
  }
}
