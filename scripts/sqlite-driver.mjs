// Dependencies are installed without their scripts, so where Node has no SQLite of its own, this fetches or builds
// better-sqlite3's binary. It does nothing if that already loads.
import { execFileSync } from "node:child_process";
import { root } from "./digest.mjs";

try {
  await import("node:sqlite").catch(async () => new (await import("better-sqlite3")).default(":memory:").close());
} catch {
  console.error("Building better-sqlite3...");
  execFileSync("npm", ["rebuild", "better-sqlite3", "--ignore-scripts=false"], {
    cwd: root,
    stdio: ["ignore", 2, 2],
    shell: process.platform === "win32",
  });
}
