/** Writes a command that a person can paste into their shell. */
import { basename, delimiter, dirname, resolve } from "node:path";
import { printable } from "./terminal.js";

export function quote(word: string): string {
  if (process.platform === "win32") return /^[\w+=:./\\-]+$/.test(word) ? word : `"${word.replaceAll('"', '""')}"`;
  if (/^[\w@%+:,./-][\w@%+=:,./-]*$/.test(word)) return word;
  if (printable(word) === word) return `'${word.replaceAll("'", "'\\''")}'`;
  const escaped = Array.from(word, (character) => {
    if (printable(character) === character) return character.replace(/['\\]/, "\\$&");
    return Array.from(Buffer.from(character), (byte) => `\\${byte.toString(8).padStart(3, "0")}`).join("");
  });
  return `$'${escaped.join("")}'`;
}

/** How this process was started, as far as that will work again from the user's shell. */
function program(): string[] {
  const script = process.argv[1] ?? "millrace";
  if (basename(script) !== "millrace")
    return "Deno" in globalThis ? ["deno", "run", "-A", script] : [process.argv0, script];
  // npm puts these folders on the PATH only for as long as it runs.
  if (basename(dirname(script)) === ".bin" && process.env.npm_command !== undefined) return ["npx", "millrace"];
  const isOnPath = process.env.PATH?.split(delimiter).some((folder) => resolve(folder) === dirname(script));
  return [isOnPath ? "millrace" : script];
}

/** Options that are undefined or false are left out. `last` is added unquoted, for the person to fill in. */
export function commandLine(
  command: string,
  operands: readonly string[],
  options: Readonly<Record<string, string | number | boolean | undefined>>,
  last = "",
): string {
  const flags = Object.entries(options).flatMap(([name, value]) => {
    if (value === undefined || value === false) return [];
    return value === true ? [`--${name}`] : [`--${name}`, quote(String(value))];
  });
  const words = operands.map(quote);
  const looksLikeOption = operands.some((operand) => /^-./.test(operand));
  const rest = looksLikeOption ? [...flags, last, "--", ...words] : [...words, ...flags, last];
  return [...program().map(quote), command, ...rest].filter((word) => word !== "").join(" ");
}
