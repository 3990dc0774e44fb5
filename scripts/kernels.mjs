// Compiles the AssemblyScript kernels, in one process, since most of a compilation is the compiler warming up.
import { readdirSync } from "node:fs";
import asc from "assemblyscript/asc";

// Whether a memory is shared is part of a module's type, so each module is built both ways.
for (const entry of readdirSync("wasm/modules")) {
  for (const [target, ending] of Object.entries({ shared: ".shared.wasm", plain: ".wasm" })) {
    const outFile = `dist/wasm/${entry.replace(/\.ts$/, ending)}`;
    const args = [`wasm/modules/${entry}`, "--target", target, "--outFile", outFile];
    const { error } = await asc.main(args, { stdout: process.stderr, stderr: process.stderr });
    if (error) throw error;
  }
}
