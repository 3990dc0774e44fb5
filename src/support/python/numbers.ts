/** Prints the size of a number as Python's presentation types do. Signs and padding are left to the caller. */
import { floatText } from "./values.js";

const MOST_DIGITS = 1100;

/** `size` times 10 to the `places`, rounded from its exact value with ties to even. `toFixed` rounds ties up. */
function scaled(size: number, places: number): string {
  let mantissa = size;
  let denominator = 1n;
  for (; !Number.isInteger(mantissa); mantissa *= 2) denominator *= 2n;
  let numerator = BigInt(mantissa);
  if (places >= 0) numerator *= 10n ** BigInt(places);
  else denominator *= 10n ** BigInt(-places);
  const whole = numerator / denominator;
  const excess = 2n * (numerator % denominator) - denominator;
  return String(excess > 0n || (excess === 0n && whole % 2n === 1n) ? whole + 1n : whole);
}

function withPoint(digits: string, places: number, keepPoint: boolean): string {
  const padded = digits.padStart(places + 1, "0");
  return places === 0 ? padded + (keepPoint ? "." : "") : `${padded.slice(0, -places)}.${padded.slice(-places)}`;
}

/** The first `count` significant digits, and the power of ten of the first. */
function significant(size: number, count: number): [digits: string, exponent: number] {
  if (size === 0) return ["0".repeat(count), 0];
  const exponent = Number(size.toExponential(100).split("e")[1]);
  const digits = scaled(size, count - 1 - exponent);
  return digits.length > count ? [digits.slice(0, count), exponent + 1] : [digits, exponent];
}

function power(exponent: number): string {
  return `e${exponent < 0 ? "-" : "+"}${String(Math.abs(exponent)).padStart(2, "0")}`;
}

/** Type `g`, or with `bare` a precision and no type, where a fixed number keeps a digit after its point. */
function general(size: number, precision: number, alternate: boolean, bare: boolean): string {
  const count = Math.max(1, precision);
  const [digits, exponent] = significant(size, count);
  const isFixed = exponent >= -4 && exponent < count - Number(bare);
  let text = withPoint(digits, count - 1 - (isFixed ? exponent : 0), alternate);
  if (!alternate && text.includes(".")) text = text.replace(/\.?0*$/, "");
  if (!isFixed) return text + power(exponent);
  return bare && !text.includes(".") ? `${text}.0` : text;
}

/** `type` is one of `efg%` in either case, `n`, or empty. */
export function floatDigits(size: number, type: string, precision: number | undefined, alternate: boolean): string {
  if (type === "%") return `${floatDigits(size * 100, "f", precision, alternate)}%`;
  if (/[EFG]/.test(type)) return floatDigits(size, type.toLowerCase(), precision, alternate).toUpperCase();
  if (!Number.isFinite(size)) return floatText(size);
  if (type === "" && precision === undefined)
    return alternate ? floatText(size).replace(/^(\d)e/, "$1.e") : floatText(size);
  const places = precision ?? 6;
  if (places > MOST_DIGITS) throw new Error(`A number's precision can be at most ${MOST_DIGITS}.`);
  if (type === "f") return withPoint(scaled(size, places), places, alternate);
  if (type !== "e") return general(size, places, alternate, type === "");
  const [digits, exponent] = significant(size, places + 1);
  return withPoint(digits, places, alternate) + power(exponent);
}

const BASES = new Map(Object.entries({ b: 2, o: 8, x: 16, X: 16 }));

export function integerDigits(size: number, type: string, alternate: boolean): { prefix: string; digits: string } {
  const base = BASES.get(type);
  const digits = BigInt(size).toString(base);
  return { prefix: alternate && base ? `0${type}` : "", digits: type === "X" ? digits.toUpperCase() : digits };
}
