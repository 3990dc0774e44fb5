/** A value in a document together with its path, so that each check can say where it failed. */

import { specError } from "../../support/documents/spec-error.js";
import { describe, type MillraceError, shorten } from "../../support/errors.js";
import { copy, type Fields, isPlain } from "../../support/values.js";

/** Null and absent are the same: a check given `absent` returns that for either. */
export class Place {
  readonly value: unknown;
  readonly path: string;

  constructor(value: unknown, path: string) {
    this.value = value ?? undefined;
    this.path = path;
  }

  get isSet(): boolean {
    return this.value !== undefined;
  }

  wrong(expected: string): MillraceError {
    return specError(this.path, `Expected ${expected}, but found ${this.isSet ? describe(this.value) : "nothing"}.`);
  }

  object(): Fields {
    if (isPlain(this.value)) return this.value;
    throw this.wrong("an object");
  }

  at(key: string): Place {
    const fields = this.isSet ? this.object() : {};
    const path = this.path === "" ? shorten(key) : `${this.path}.${shorten(key)}`;
    return new Place(Object.hasOwn(fields, key) ? fields[key] : undefined, path);
  }

  entries(): [string, Place][] {
    return this.isSet ? Object.keys(this.object()).map((key) => [key, this.at(key)]) : [];
  }

  items(): Place[] {
    if (!this.isSet) return [];
    if (!Array.isArray(this.value)) throw this.wrong("an array");
    return Array.from(this.value, (item, index) => new Place(item, `${this.path}[${index}]`));
  }

  text(absent?: string): string {
    const value = this.value ?? absent;
    if (typeof value === "string") return value;
    throw this.wrong("a string");
  }

  optionalText(): string | undefined {
    return this.isSet ? this.text() : undefined;
  }

  flag(absent: boolean): boolean {
    const value = this.value ?? absent;
    if (typeof value === "boolean") return value;
    throw this.wrong("true or false");
  }

  count(least: number, absent?: number): number {
    const value = this.value ?? absent;
    if (Number.isSafeInteger(value) && (value as number) >= least) return value as number;
    throw this.wrong(`a whole number from ${least}`);
  }

  /** A copy, so that later changes to the document cannot reach the graph. */
  data(): unknown {
    try {
      return copy(this.value);
    } catch {
      throw specError(this.path, "This value contains itself or is nested too deeply.");
    }
  }
}
