/** Python's `format(value, spec)`: the part of a replacement field after its colon. */
import { shorten } from "../errors.js";
import { floatDigits, integerDigits } from "./numbers.js";
import { isInt, isNumeric, str, typeName } from "./values.js";

const LARGEST_SIZE = 1_000_000;
const SPEC = /^(?:(.)?([<>=^]))?([-+ ])?(z)?(#)?(0)?(\d+)?([,_])?(?:\.(\d+))?([a-zA-Z%])?$/su;

export interface Spec {
  readonly fill?: string | undefined;
  readonly align?: string | undefined;
  readonly sign?: string | undefined;
  readonly unsignedZero?: boolean;
  readonly alternate?: boolean;
  readonly zeros?: boolean;
  readonly width: number;
  readonly grouping?: string | undefined;
  readonly precision: number | undefined;
  readonly type: string;
}

/** A width or a precision. */
export function sizeOf(digits: string | undefined): number | undefined {
  if (Number(digits) > LARGEST_SIZE) throw new Error(`A width or precision can be at most ${LARGEST_SIZE}.`);
  return digits === undefined ? undefined : Number(digits);
}

function fillOf(spec: Spec): string {
  return spec.fill ?? (spec.zeros ? "0" : " ");
}

export function pad(head: string, body: string, spec: Spec, align: string): string {
  const missing = spec.width === 0 ? 0 : Math.max(0, spec.width - head.length - Array.from(body).length);
  const fill = (count: number): string => fillOf(spec).repeat(count);
  if (align === "=") return head + fill(missing) + body;
  const before = align === "<" ? 0 : align === "^" ? missing >> 1 : missing;
  return fill(before) + head + body + fill(missing - before);
}

export function formatText(text: string, spec: Spec): string {
  const { precision } = spec;
  const kept = precision === undefined ? text : [...text.slice(0, 2 * precision)].slice(0, precision).join("");
  return pad("", kept, spec, spec.align ?? "<");
}

/** Separates the digits, after adding zeros until the whole is `width` long. */
function group(digits: string, separator: string, every: number, width: number): string {
  const padded = digits.padStart(width - Math.floor((width - 1) / (every + 1)), "0");
  const groups: string[] = [];
  for (let end = padded.length; end > 0; end -= every) groups.push(padded.slice(Math.max(0, end - every), end));
  return groups.reverse().join(separator);
}

export function signOf(negative: boolean, spec: Spec): string {
  return negative ? "-" : spec.sign === "-" ? "" : (spec.sign ?? "");
}

export function formatNumber(value: number, spec: Spec, asInteger: boolean): string {
  const { type, alternate = false } = spec;
  const { prefix, digits } = asInteger
    ? integerDigits(Math.abs(value), type, alternate)
    : { prefix: "", digits: floatDigits(Math.abs(value), type, spec.precision, alternate) };
  const head = signOf(value < 0 && !(spec.unsignedZero && /^[0.]+([eE%]|$)/.test(digits)), spec) + prefix;
  const align = spec.align ?? (spec.zeros ? "=" : ">");
  if (spec.grouping === undefined || !Number.isFinite(value)) return pad(head, digits, spec, align);
  const whole = asInteger ? digits : /^\d*/.exec(digits)![0];
  const rest = digits.slice(whole.length);
  const width = align === "=" && fillOf(spec) === "0" ? spec.width - head.length - rest.length : 0;
  return pad(head, group(whole, spec.grouping, /[boxX]/.test(type) ? 4 : 3, width) + rest, spec, align);
}

function apply(value: unknown, spec: Spec): string | undefined {
  const { type, grouping, precision, sign, alternate, unsignedZero } = spec;
  if (typeof value === "string") {
    const numeric = sign || unsignedZero || alternate || grouping || spec.align === "=";
    return numeric || !/^s?$/.test(type) ? undefined : formatText(value, spec);
  }
  if (!isNumeric(value) || (grouping && /[cn]/.test(type)) || (grouping === "," && /[boxX]/.test(type)))
    return undefined;
  // A whole number with a spec that only a float can take is that float: 2.0 and 2 are one value here.
  if (isInt(value) && precision === undefined && !unsignedZero && /^[bcdnoxX]?$/.test(type)) {
    if (type !== "c") return formatNumber(Number(value), spec, true);
    return sign || alternate ? undefined : pad("", String.fromCodePoint(Number(value)), spec, spec.align ?? ">");
  }
  return /^[eEfFgGn%]?$/.test(type) ? formatNumber(Number(value), spec, false) : undefined;
}

export function formatValue(value: unknown, source: string): string {
  if (source === "") return str(value);
  const match = SPEC.exec(source);
  if (match === null)
    throw new Error(`"${shorten(source)}" is not a format spec. For a literal brace, write {{ or }}.`);
  const [, fill, align, sign, z, hash, zero, width, grouping, precision, type = ""] = match;
  const text = apply(value, {
    ...{ fill, align, sign, grouping, type },
    ...{ unsignedZero: Boolean(z), alternate: Boolean(hash), zeros: Boolean(zero) },
    ...{ width: sizeOf(width) ?? 0, precision: sizeOf(precision) },
  });
  if (text === undefined) throw new Error(`The format spec "${shorten(source)}" does not apply to ${typeName(value)}.`);
  return text;
}
