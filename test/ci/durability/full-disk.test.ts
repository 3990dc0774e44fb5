import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync, statfsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, onTestFinished, test } from "vitest";
import { expectFailureThenResume } from "../../journal/faults/no-room.js";
import { sqliteSite } from "../../journal/sites.js";
import { administer, postgresSite } from "./cluster.js";

// `.ci/durability` says so if it could not mount one.
const disk = process.env.TEST_SMALL_DISK!;

function folderOnDisk() {
  const folder = mkdtempSync(join(disk, "store-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  return folder;
}

/** Fills all but a megabyte of the disk, and gives a function that frees it again. */
function fill() {
  const filler = join(folderOnDisk(), "filler");
  const { bavail, bsize } = statfsSync(disk);
  writeFileSync(filler, Buffer.alloc(bavail * bsize - 2 ** 20));
  return () => rmSync(filler);
}

describe.skipIf(!disk)("a full disk fails the run, which resumes once there is room", () => {
  test("on SQLite", async () => {
    await expectFailureThenResume(sqliteSite(join(folderOnDisk(), "runs.db")), /disk is full/, {}, fill());
  });

  test("on PostgreSQL", async () => {
    const folder = folderOnDisk();
    execFileSync("chown", ["postgres", folder]);
    await administer(`CREATE TABLESPACE small LOCATION '${folder}'`);
    onTestFinished(async () => void (await administer("DROP TABLESPACE small")));
    const site = await postgresSite("-c default_tablespace=small");
    await expectFailureThenResume(site, /No space left on device/, {}, fill());
  });
});
