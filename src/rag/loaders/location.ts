/** Tells URLs from paths, and keeps a URL's user name and password out of what is shown and stored. */
import { builtinModule } from "../../support/peers.js";

export const isUrl = (location: string): boolean => /^[a-z][a-z\d+.-]+:\/\//i.test(location);

/** The `source` under which a location is reported. */
export function sourceOf(location: string): string {
  if (!isUrl(location)) return location;
  // A password with a bare "/" or "#" makes the URL invalid, and must be hidden all the same.
  return location.replace(URL.canParse(location) ? /^([^/]*\/+)[^/?#\\]*@/ : /^([^/]*\/+).*@/s, "$1");
}

/** The path of a location on this machine, or undefined for one elsewhere. */
export function pathOf(location: string): string | undefined {
  if (!isUrl(location)) return location;
  if (!/^file:\/\/\//i.test(location)) return undefined;
  const { fileURLToPath } = builtinModule<typeof import("node:url")>("node:url", "Reading a file");
  try {
    return fileURLToPath(location);
  } catch {
    return undefined;
  }
}
