/** Loads optional peers on first use. */
import { MillraceError } from "./errors.js";

/** Gives the package's namespace. `specifier` is a variable so that bundlers leave it alone. */
export async function loadPeer<Module>(specifier: string, user: string): Promise<Module> {
  try {
    return await import(/* @vite-ignore */ /* webpackIgnore: true */ specifier);
  } catch (cause) {
    const name = specifier.split("/", specifier.startsWith("@") ? 2 : 1).join("/");
    throw new MillraceError("MISSING_PACKAGE", `${user} needs the package "${name}". Run: npm install ${name}`, {
      cause,
    });
  }
}

/** One of Node's own modules, got without an import so that a bundle for the edge still builds. */
export function builtinModule<Module>(name: `node:${string}`, user: string): Module {
  const module = globalThis.process?.getBuiltinModule?.(name);
  if (module !== undefined) return module as Module;
  throw new MillraceError("UNSUPPORTED", `${user} needs "${name}", which this runtime does not have.`);
}
