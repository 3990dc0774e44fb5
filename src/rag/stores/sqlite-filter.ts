/** A filter's clauses as a condition on the table `chunks c`. Field names and values are always bound. */
import type { Clause } from "./filter.js";

export interface Condition {
  readonly sql: string;
  readonly parameters: readonly string[];
}

const OPERATORS = { gt: ">", gte: ">=", lt: "<", lte: "<=" } as const;
/** JSON has one type of number, where SQLite has two. */
const KIND = "replace(type, 'integer', 'real')";

function onSource(clause: Clause): Condition {
  if (clause.test === "in") {
    const sql = `c.source ${clause.isNegated ? "NOT " : ""}IN (SELECT atom FROM json_each(?) WHERE type = 'text')`;
    return { sql, parameters: [JSON.stringify([...clause.values])] };
  }
  if (typeof clause.bound !== "string") return { sql: "0", parameters: [] };
  return { sql: `c.source ${OPERATORS[clause.test]} ?`, parameters: [clause.bound] };
}

function onField(clause: Clause): Condition {
  const fields =
    clause.field === "page" ? "iif(c.page IS NULL, c.metadata, json_object('page', c.page))" : "c.metadata";
  const has = (test: string): string =>
    `EXISTS (SELECT 1 FROM json_each(${fields}) WHERE key = ? AND type <> 'null' AND ${test})`;
  // Numbers go through JSON on both sides, so that they are rounded alike.
  if (clause.test !== "in") {
    const kind = typeof clause.bound === "string" ? "text" : "real";
    const sql = has(`${KIND} = '${kind}' AND atom ${OPERATORS[clause.test]} json_extract(?, '$')`);
    return { sql, parameters: [clause.field, JSON.stringify(clause.bound)] };
  }
  // A chunk that lacks the field has null, so a set with null is tested by what it leaves out.
  const hasNull = clause.values.has(null);
  const test = has(`(${KIND}, atom) ${hasNull ? "NOT " : ""}IN (SELECT ${KIND}, atom FROM json_each(?))`);
  const values = [...clause.values].filter((value) => value !== null);
  return {
    sql: hasNull === clause.isNegated ? test : `NOT ${test}`,
    parameters: [clause.field, JSON.stringify(values)],
  };
}

export function conditionOf(filter: readonly Clause[]): Condition {
  const parts = filter.map((clause) => (clause.field === "source" ? onSource(clause) : onField(clause)));
  return {
    sql: parts.map(({ sql }) => sql).join(" AND ") || "1",
    parameters: parts.flatMap((part) => part.parameters),
  };
}
