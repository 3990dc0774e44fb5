const { chain } = await import(`../${process.argv[2]}.mjs`);
const { x } = await chain(3)(0);
process.exitCode = x;
