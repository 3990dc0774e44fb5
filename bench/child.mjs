// Runs one case and prints its figures: node bench/child.mjs FILE EXPORT JSON-ARGUMENTS
const [file, name, args] = process.argv.slice(2);
const cases = await import(`./cases/${file}.mjs`);
console.log(JSON.stringify(await cases[name](...JSON.parse(args ?? "[]"))));
