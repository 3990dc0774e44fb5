/** Says once per process that work meant for the pool is running inline. */
let warned = false;

export function warnInline(obstacle: string): void {
  if (warned) return;
  warned = true;
  console.warn(
    `Millrace is running compute ops on the calling thread. ${obstacle} To do without the pool, pass threads: 0.`,
  );
}
