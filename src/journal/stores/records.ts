/** The two ways in which a database keeps a log's records, as statements. `schema.ts` has their tables. */
import type { StoredRecord } from "../backend.js";
import type { Statement } from "./database.js";

export interface RecordLayout {
  /** Gives the number of the log's last record as `last`, if it has any. */
  last(log: string): Statement;
  read(log: string, from: number, to: number): Statement;
  dropBefore(log: string, before: number): Statement[];
  add(log: string, record: StoredRecord): Statement[];
}

/** One table, with an index by log and number. */
export const INDEXED: RecordLayout = {
  last: (log) => ["SELECT MAX(seq) AS last FROM millrace_records WHERE log = ?", [log]],
  read: (log, from, to) => [
    "SELECT seq, data FROM millrace_records WHERE log = ? AND seq >= ? AND seq <= ? ORDER BY seq",
    [log, from, to],
  ],
  dropBefore: (log, before) => [["DELETE FROM millrace_records WHERE log = ? AND seq < ?", [log, before]]],
  add: (log, { seq, data }) => [["INSERT INTO millrace_records (log, seq, data) VALUES (?, ?, ?)", [log, seq, data]]],
};

/** A block is 2 ** 16 records of one log. This is part of the stored format. */
const BITS = 16;
const MASK = 2 ** BITS - 1;
const FIRST = `(id << ${BITS})`;
const IN_BLOCK = `millrace_blocks CROSS JOIN millrace_records ON place BETWEEN ${FIRST} AND ${FIRST} + ${MASK}`;

/** Takes the log and a record's number. */
export const ADD_BLOCK = `INSERT INTO millrace_blocks (log, block) VALUES (?, ? >> ${BITS}) ON CONFLICT DO NOTHING`;

/** Takes the data, the record's number and the log. It adds nothing if the block is not there yet. */
export const ADD_TO_BLOCK = `INSERT INTO millrace_records (place, seq, data)
  SELECT ${FIRST} + (seq & ${MASK}), seq, ? FROM (SELECT ? AS seq), millrace_blocks WHERE log = ? AND block = seq >> ${BITS}`;

/**
 * For SQLite, where a commit writes out whole every page that it touched. A record's row id is worked out from its
 * block's, so adding one touches no index: a step of a lone run writes 1.5 pages rather than 3.3.
 */
export const IN_BLOCKS: RecordLayout = {
  last: (log) => [
    `SELECT (SELECT seq FROM millrace_records WHERE place BETWEEN ${FIRST} AND ${FIRST} + ${MASK} ORDER BY place DESC LIMIT 1) AS last
       FROM millrace_blocks WHERE log = ? AND last IS NOT NULL ORDER BY block DESC LIMIT 1`,
    [log],
  ],
  read: (log, from, to) => [
    `SELECT seq, data FROM millrace_blocks CROSS JOIN millrace_records
       ON place BETWEEN ${FIRST} + MAX(0, CAST(? AS INTEGER) - (block << ${BITS})) AND ${FIRST} + MIN(${MASK}, CAST(? AS INTEGER) - (block << ${BITS}))
       WHERE log = ? AND block BETWEEN ? >> ${BITS} AND ? >> ${BITS} ORDER BY block, place`,
    [from, to, log, from, to],
  ],
  dropBefore: (log, before) => [
    [
      `DELETE FROM millrace_records WHERE place IN (SELECT place FROM ${IN_BLOCK} WHERE log = ? AND seq < ?)`,
      [log, before],
    ],
    [`DELETE FROM millrace_blocks WHERE log = ? AND block < ? >> ${BITS}`, [log, before]],
  ],
  add: (log, { seq, data }) => [
    [ADD_BLOCK, [log, seq]],
    [ADD_TO_BLOCK, [data, seq, log]],
  ],
};
