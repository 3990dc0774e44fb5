/** Python's `%` on a string. */

import { formatNumber, formatText, pad, type Spec, signOf, sizeOf } from "../../../support/python/format-spec.js";
import { getItem } from "../../../support/python/lookup.js";
import { integerDigits } from "../../../support/python/numbers.js";
import { ascii, checkLength, isInt, isNumeric, repr, str, typeName } from "../../../support/python/values.js";
import { isPlain } from "../../../support/values.js";

const CONVERSION = /%(?:\(([^()]*)\))?([-+ #0]*)(\d+)?(?:\.(\d*))?[hlL]?(.?)/gs;
const PRINTERS = new Map<string, (value: unknown) => string>(Object.entries({ s: str, r: repr, a: ascii }));

function convert(value: unknown, spec: Spec): string {
  const { type } = spec;
  const asText = { ...spec, zeros: false, align: spec.align ?? ">" };
  const print = PRINTERS.get(type);
  if (print !== undefined) return formatText(print(value), asText);
  if (type === "c") {
    const character = isInt(value) ? String.fromCodePoint(Number(value)) : value;
    if (typeof character === "string" && /^.$/su.test(character)) return pad("", character, asText, asText.align);
  } else if (isNumeric(value) && /[eEfFgG]/.test(type)) return formatNumber(Number(value), spec, false);
  else if (/[diu]/.test(type) ? isNumeric(value) : /[oxX]/.test(type) && isInt(value)) {
    const whole = Math.trunc(Number(value));
    const { prefix, digits } = integerDigits(Math.abs(whole), type, spec.alternate!);
    const align = spec.align ?? (spec.zeros ? "=" : ">");
    return pad(signOf(whole < 0, spec) + prefix, digits.padStart(spec.precision ?? 0, "0"), spec, align);
  }
  throw new Error(`"%${type}" does not apply to ${typeName(value)}.`);
}

/** JSON has no tuples, so a list stands for one where the template has several conversions. */
export function percentFormat(template: string, given: unknown): string {
  const count = [...template.matchAll(CONVERSION)].filter(([whole]) => whole !== "%%").length;
  const values: unknown[] = Array.isArray(given) && count > 1 ? given : [given];
  let used = 0;
  let length = 0;
  type Part = string | undefined;
  const replace = (whole: string, key: Part, flags: string, width: Part, precision: Part, type: string): string => {
    if (whole === "%%") return "%";
    if (key === undefined && used >= values.length) throw new Error("The template needs more values.");
    const left = flags.includes("-");
    const text = convert(key === undefined ? values[used++] : getItem(given, key), {
      align: left ? "<" : undefined,
      sign: ["+", " "].find((sign) => flags.includes(sign)),
      alternate: flags.includes("#"),
      zeros: flags.includes("0") && !left,
      width: sizeOf(width) ?? 0,
      precision: sizeOf(precision),
      type,
    });
    length += text.length;
    checkLength(length);
    return text;
  };
  const text = template.replace(CONVERSION, replace);
  if (used === values.length || isPlain(given) || (Array.isArray(given) && count === 0)) return text;
  throw new Error("The template does not use every value.");
}
