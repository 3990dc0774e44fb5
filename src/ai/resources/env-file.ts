/** Reads the text of a `.env` file. Node 20's own parser joins a line that has no `=` to the next name. */

const ASSIGNMENT =
  /^[ \t]*(?:export[ \t]+)?([\w.-]+)[ \t]*=[ \t]*(?:(?:"((?:\\.|[^"\\])*)"|'([^']*)')[ \t]*(?:#.*)?|(.*))$/gm;
const ESCAPES: Readonly<Record<string, string>> = { n: "\n", r: "\r", t: "\t" };

/** A quoted value may span lines. Double quotes take backslash escapes, and an unquoted value ends at ` #`. */
export function parseEnv(text: string): Map<string, string> {
  const variables = new Map<string, string>();
  for (const [, name, double, single, bare] of text.matchAll(ASSIGNMENT)) {
    const unescaped = double?.replace(/\\([nrt"\\])/g, (_, letter: string) => ESCAPES[letter] ?? letter);
    variables.set(name!, unescaped ?? single ?? bare!.split(/(?:^|[ \t])#/, 1)[0]!.trim());
  }
  return variables;
}
