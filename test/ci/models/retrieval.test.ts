/** The commands on the real default model, with no key and no resource file. */
import { join } from "node:path";
import { expect, test } from "vitest";
import { project } from "../../cli/project.js";

const { folder, json } = project({
  "docs/accounts.md": "# Accounts\n\nIf you forget your password, request a reset link from the sign-in page.",
  "docs/bread.txt": "Knead the dough for ten minutes, leave it to rise, and bake it in a hot oven.",
  "docs/pets.html": "<h1>Pets</h1><p>Kittens need vaccinations and a visit to the vet in their first months.</p>",
  "docs/z-copy.txt": "Knead the dough for ten minutes,\nleave it to rise, and bake it in a hot oven.\n",
});

test("ingest and search find a passage by its meaning", async () => {
  const ingest = () => json("ingest", "docs", "--db", "index.db", "--json");
  expect(await ingest()).toMatchObject({ added: 4, chunks: 4, embedded: 3, problems: [] });
  expect(await ingest()).toMatchObject({ unchanged: 4, embedded: 0 });
  // None shares a word with its passage.
  const questions = {
    "lost my login credentials": "accounts.md",
    "making loaves": "bread.txt",
    "cat health": "pets.html",
  };
  for (const [question, name] of Object.entries(questions)) {
    const hits = await json("search", question, "--db", "index.db", "--json");
    expect(hits).toHaveLength(3);
    expect(hits[0]).toEqual({
      source: join(folder, "docs", name),
      text: expect.any(String),
      score: expect.any(Number),
    });
  }
});
