// Dependencies are installed without their scripts, so where Node has no SQLite of its own, this fetches or builds
// better-sqlite3's binary. It does nothing if that already loads. With the argument "always", it does so on any Node.
import { execFileSync } from "node:child_process";
import { join, relative } from "node:path";
import { root } from "./digest.mjs";

const { npm_lifecycle_event, npm_command, INIT_CWD = root, _PACOTE_NO_PREPARE_: forGitUrl } = process.env;
const installingHere = ["install", "ci"].includes(npm_command) && relative(root, INIT_CWD) === "" && !forGitUrl;
// Packing, and installing from a git URL, also run "prepare", and have no use for the driver.
if (npm_lifecycle_event === "prepare" && !installingHere) process.exit();

try {
  const load = async () => new (await import("better-sqlite3")).default(":memory:").close();
  await (process.argv[2] === "always" ? load() : import("node:sqlite").catch(load));
} catch {
  console.error("Building better-sqlite3...");
  // `npm rebuild` would pass over it, because of `allowScripts`.
  execFileSync("npm", ["run", "install", "--prefix", "."], {
    cwd: join(root, "node_modules/better-sqlite3"),
    env: { JOBS: "max", ...process.env },
    stdio: ["ignore", 2, 2],
    shell: process.platform === "win32",
  });
}
