/** Vitest's global setup: packs Millrace once, and installs the tarball in an empty folder for the tests to share. */
import { mkdtempSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { TestProject } from "vitest/node";
import { furnish, REPOSITORY, User } from "./user.js";

declare module "vitest" {
  interface ProvidedContext {
    workspace: string;
    tarball: string;
    bare: string;
  }
}

export default async function setup(project: TestProject) {
  const workspace = realpathSync(mkdtempSync(join(tmpdir(), "millrace-install-")));
  furnish(workspace);
  const user = new User(workspace);
  const packed = await user.run(
    "npm",
    "pack",
    "--ignore-scripts",
    "--json",
    "--pack-destination",
    workspace,
    REPOSITORY,
  );
  const tarball = join(workspace, JSON.parse(packed)[0].filename);
  await user.install(tarball);
  project.provide("workspace", workspace);
  project.provide("tarball", tarball);
  project.provide("bare", user.folder);
  return () => rmSync(workspace, { recursive: true });
}
