/** Matches paths against the `include` and `exclude` patterns. */

const WILDCARDS: Readonly<Record<string, string>> = { "**/": "(?:.*/)?", "**": ".*", "*": "[^/]*", "?": "[^/]" };

function translate(pattern: string): string {
  return pattern.replace(/\*\*\/|\*\*|[*?]|\{[^{}]*\}|[$()+.[\\\]^{|}]/g, (token) => {
    if (token.length > 1 && token[0] === "{") return `(?:${token.slice(1, -1).split(",").map(translate).join("|")})`;
    return WILDCARDS[token] ?? `\\${token}`;
  });
}

/** Paths are relative, with forward slashes. A pattern without a slash matches at any depth; a folder, all inside it. */
export function matcher(patterns: readonly string[]): (path: string) => boolean {
  const expressions = patterns.map((given) => {
    const pattern = given.normalize().replace(/\/$/, "");
    const from = pattern.includes("/") ? "^" : "(?:^|/)";
    return new RegExp(`${from}${translate(pattern.replace(/^\.?\//, ""))}(?:/|$)`, "isu");
  });
  return (path) => expressions.some((expression) => expression.test(path.normalize()));
}
