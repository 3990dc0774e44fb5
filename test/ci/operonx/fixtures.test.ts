/** Runs Operonx's published fixtures, which are kept outside the project. */
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { formatOf, loadGraph } from "millrace/spec";
import { expect, test } from "vitest";
import { engineFor } from "../../helpers.js";
import * as registry from "./fixture-ops.js";

const folder = process.env.OPERONX_FIXTURES ?? join(import.meta.dirname, "../../../../shared/operonx/fixtures");
const names = existsSync(folder)
  ? readdirSync(folder).filter((name) => existsSync(join(folder, name, "graph.json")))
  : [];

test.skipIf(!existsSync(folder))("the folder has fixtures", () => expect(names).not.toEqual([]));

test.each(names)("%s", async (name) => {
  const read = (file: string) => {
    const path = join(folder, name, `${file}.json`);
    return existsSync(path) ? JSON.parse(readFileSync(path, "utf8")) : {};
  };
  expect(formatOf(read("graph"))).toBe("operonx");
  const graph = loadGraph(read("graph"), { registry, onWarning: () => {} });
  expect(await engineFor().run(graph, read("inputs"), { scratch: read("scratch") })).toEqual(read("expected"));
});
