/** A small cache for tables that depend only on a kernel's options. */

const KEPT = 8;

/** Remembers what `make` gave for the arguments most recently used. Callers must not change the results. */
export function keepRecent<Args extends (number | string)[], Table>(
  make: (...args: Args) => Table,
): (...args: Args) => Table {
  const tables = new Map<string, Table>();
  return (...args) => {
    const key = args.join();
    const table = tables.get(key) ?? make(...args);
    tables.delete(key);
    tables.set(key, table);
    if (tables.size > KEPT) tables.delete(tables.keys().next().value!);
    return table;
  };
}
