/** Writing to a person's terminal. */

/** Escapes control characters, so that a file's name cannot move the cursor or start a line. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu, (character) => {
    return `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
  });
}

const REDRAW_MS = 60;

/** One line on stderr that is rewritten in place. It is silent unless stderr is a terminal. */
export class StatusLine {
  readonly enabled: boolean;
  private drawnAt = 0;

  constructor(wanted: boolean) {
    this.enabled = wanted && process.stderr.isTTY === true;
  }

  show(text: string): void {
    if (this.enabled) process.stderr.write(`\r\x1b[2K${text.slice(0, (process.stderr.columns || 80) - 1)}`);
    this.drawnAt = performance.now();
  }

  bar(label: string, done: number, total: number): void {
    if (done < total && performance.now() - this.drawnAt < REDRAW_MS) return;
    const filled = Math.round((24 * done) / total);
    this.show(`${label} [${"#".repeat(filled).padEnd(24, ".")}] ${done}/${total}`);
  }

  clear(): void {
    this.show("");
  }
}
