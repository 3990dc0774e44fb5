/** Checks the inputs that the text kernels have in common. */
import { invalid } from "./inputs.js";

export function checkText(field: string, value: unknown): string {
  if (typeof value !== "string") throw invalid(field, "a string", value);
  return value;
}

export function checkTexts(field: string, value: unknown): readonly string[] {
  if (!Array.isArray(value)) throw invalid(field, "an array of strings", value);
  const stray = value.findIndex((element) => typeof element !== "string");
  if (stray >= 0) throw invalid(`${field}[${stray}]`, "a string", value[stray]);
  return value;
}
