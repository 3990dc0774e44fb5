// Dependencies are installed without their scripts, so where Node has no SQLite of its own, this fetches or builds
// better-sqlite3's binary. It does nothing if that already loads. With the argument "always", it does so on any Node.
import { execFileSync } from "node:child_process";
import { root } from "./digest.mjs";

try {
  const load = async () => new (await import("better-sqlite3")).default(":memory:").close();
  await (process.argv[2] === "always" ? load() : import("node:sqlite").catch(load));
} catch {
  console.error("Building better-sqlite3...");
  execFileSync("npm", ["rebuild", "better-sqlite3", "--ignore-scripts=false"], {
    cwd: root,
    stdio: ["ignore", 2, 2],
    shell: process.platform === "win32",
  });
}
