/** Runs SQL on either driver, and prepares each statement once. */
import { obtain } from "../../support/maps.js";
import type { Handle, Parameter, Statement } from "./sqlite-file.js";

/** Filters of new shapes could otherwise add statements for ever. */
const MOST_STATEMENTS = 200;

export class Queries {
  readonly #handle: Handle;
  readonly #statements = new Map<string, Statement>();

  constructor(handle: Handle) {
    this.#handle = handle;
  }

  #prepared(sql: string): Statement {
    if (this.#statements.size > MOST_STATEMENTS) this.#statements.clear();
    return obtain(this.#statements, sql, () => this.#handle.prepare(sql));
  }

  all<Row>(sql: string, ...parameters: readonly Parameter[]): Row[] {
    return this.#prepared(sql).all(...parameters) as Row[];
  }

  column<Value>(sql: string, ...parameters: readonly Parameter[]): Value[] {
    return this.all<object>(sql, ...parameters).map((row) => Object.values(row)[0]);
  }

  /** Gives the last id that was inserted. */
  run(sql: string, ...parameters: readonly Parameter[]): number {
    return Number(this.#prepared(sql).run(...parameters).lastInsertRowid);
  }
}
