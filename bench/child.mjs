// Runs one case: node bench/child.mjs FILE EXPORT JSON-ARGUMENTS
// A case gives its figures, or a function that is called for each sample that the parent asks for.
const [file, name, args] = process.argv.slice(2);
const cases = await import(new URL(`${file}.mjs`, new URL("cases/", import.meta.url)));
const result = await cases[name](...JSON.parse(args ?? "[]"));
const isSampler = typeof result === "function";
if (process.send === undefined) console.log(isSampler ? { ms: await result() } : result);
else {
  process.on("message", async () => process.send(await result()));
  process.send(isSampler ? {} : result);
}
