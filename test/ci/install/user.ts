/** A user with an empty project, whose PATH has Node, npm, git and a shell, but no Rust and no C compiler. */
import { execFile, execFileSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

export const REPOSITORY = fileURLToPath(new URL("../../..", import.meta.url));
export const read = (path: string): string => readFileSync(join(REPOSITORY, path), "utf8");
export const manifest = JSON.parse(read("package.json"));

/** Keeps dependencies from calling home, and from downloading anything should their install scripts run. */
const QUIET = {
  AWS_EC2_METADATA_DISABLED: "true",
  DO_NOT_TRACK: "1",
  HF_HUB_DISABLE_TELEMETRY: "1",
  METADATA_SERVER_DETECTION: "none",
  ONNXRUNTIME_NODE_INSTALL: "skip",
  ORT_DISABLE_TELEMETRY: "1",
  npm_config_build_from_source: "true",
};

/** Puts the user's only programs in the workspace. */
export function furnish(workspace: string): void {
  mkdirSync(join(workspace, "bin"));
  for (const name of ["node", "npm", "npx", "git", "sh", "basename", "dirname", "sed", "uname"]) {
    symlinkSync(execFileSync("which", [name], { encoding: "utf8" }).trim(), join(workspace, "bin", name));
  }
}

export class User {
  readonly folder: string;
  readonly env: NodeJS.ProcessEnv;

  constructor(workspace: string, folder?: string) {
    this.folder = folder ?? mkdtempSync(join(workspace, "project-"));
    if (folder === undefined) this.write("package.json", '{ "private": true, "type": "module" }');
    // What `npx vitest` has set would point npm back at the repository.
    const own = Object.entries(process.env).filter(
      ([name]) => !/^(npm_(?!config_)|npm_config_local_prefix|INIT_CWD)/.test(name),
    );
    this.env = { ...Object.fromEntries(own), ...QUIET, NO_COLOR: "1", PATH: join(workspace, "bin") };
  }

  write(path: string, content: string | Uint8Array): void {
    mkdirSync(dirname(join(this.folder, path)), { recursive: true });
    writeFileSync(join(this.folder, path), content);
  }

  /** Gives stdout. Rejects with all the output unless the command ends by itself with status 0. */
  async run(command: string, ...args: string[]): Promise<string> {
    const options = { cwd: this.folder, env: this.env, timeout: 840_000, killSignal: "SIGKILL" } as const;
    const { stdout } = await promisify(execFile)(command, args, options).catch((error) => {
      throw new Error(`${error.message}\n${error.stdout}`);
    });
    return stdout;
  }

  install(...args: string[]): Promise<string> {
    return this.run("npm", "install", "--engine-strict", "--no-audit", "--no-fund", ...args);
  }
}
