/** The throwaway PostgreSQL cluster that `.ci/durability` has made. */
import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { postgresStore } from "millrace/postgres";
import pg from "pg";
import { onTestFinished } from "vitest";
import type { Site } from "../../journal/sites.js";

const { TEST_POSTGRES_URL: url, TEST_PG_CTL: pgCtl } = process.env;
if (!url || !pgCtl) throw new Error("These tests need a cluster of their own. Run them with .ci/durability.");

export const { password } = new URL(url);

export const control = (...args: string[]) => promisify(execFile)(pgCtl, args);

export async function connect(connectionString = url) {
  const client = new pg.Client({ connectionString, application_name: "test" });
  await client.connect();
  return client;
}

async function query(location: string | undefined, text: string, parameters: unknown[] = []) {
  const client = await connect(location);
  let count = 0;
  try {
    return (
      await client.query(
        text.replaceAll("?", () => `$${++count}`),
        parameters,
      )
    ).rows;
  } finally {
    await client.end();
  }
}

export const administer = (text: string, ...parameters: unknown[]) => query(url, text, parameters);

/** A new schema. `settings` are more options for the server, such as `-c default_tablespace=small`. */
export async function postgresSite(settings = ""): Promise<Site> {
  const schema = `test_${crypto.randomUUID().replaceAll("-", "")}`;
  await administer(`CREATE SCHEMA ${schema}`);
  onTestFinished(async () => void (await administer(`DROP SCHEMA ${schema} CASCADE`)));
  const location = `${url}?options=${encodeURIComponent(`-c search_path=${schema} ${settings}`)}`;
  return { location, open: () => postgresStore(location), sql: (text, ...rest) => query(location, text, rest) };
}
