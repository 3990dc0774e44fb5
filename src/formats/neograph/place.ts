/** A place in a definition, and what can be said about it: an error, a warning, or whichever its version calls for. */

import { specError } from "../../support/documents/spec-error.js";
import { type MillraceError, shorten } from "../../support/errors.js";

export class Place {
  readonly path: string;
  /** Whether the definition has `schema_version: 1`. */
  readonly isStrict: boolean;
  private readonly onWarning: (message: string) => void;

  constructor(onWarning: (message: string) => void, path = "", isStrict = false) {
    this.onWarning = onWarning;
    this.path = path;
    this.isStrict = isStrict;
  }

  at(...keys: readonly PropertyKey[]): Place {
    let { path } = this;
    for (const key of keys) path += typeof key === "number" ? `[${key}]` : `${path && "."}${shorten(String(key))}`;
    return new Place(this.onWarning, path, this.isStrict);
  }

  inFile(file: string): Place {
    return new Place(this.onWarning, `${this.path}(${file})`);
  }

  strict(isStrict: boolean): Place {
    return new Place(this.onWarning, this.path, isStrict);
  }

  error(message: string, code?: Parameters<typeof specError>[2]): MillraceError {
    return specError(this.path, message, code);
  }

  warn(message: string): void {
    this.onWarning(this.path === "" ? message : `At ${this.path}: ${message}`);
  }

  /** A mistake that NeoGraph refuses only in a strict definition. `outcome` says what becomes of it in any other. */
  doubt(mistake: string, outcome: string, advice?: () => string): void {
    if (this.isStrict) throw this.error(advice ? `${mistake} ${advice()}` : mistake);
    this.warn(`${mistake} ${outcome}`);
  }
}
