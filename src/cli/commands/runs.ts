/** `millrace runs`: looks at and changes the runs in a store. None of it needs the graph. */
import type { ForkOptions, RunFilter, RunStatus, Store } from "../../journal/index.js";
import { EXIT, UsageError } from "../exit.js";
import { printJson, say } from "../output.js";
import { openStore } from "../stores.js";

interface StoreOption {
  readonly store: string;
}

interface PruneOptions extends StoreOption, Pick<RunFilter, "graph" | "thread"> {
  readonly olderThan?: number;
  readonly keep?: number;
  readonly keepSteps?: number;
  readonly status?: RunStatus[];
}

const PAGE = 100;

async function printFrom(place: string, read: (store: Store) => Promise<unknown>): Promise<number> {
  const store = await openStore(place);
  try {
    await printJson(await read(store));
    return EXIT.done;
  } finally {
    await store.close();
  }
}

/** Asks for one more than it shows, to know whether to say that there are more. */
async function page<T>(
  limit: number,
  read: (limit: number) => Promise<T[]>,
  keyOf: (last: T) => string | number,
): Promise<T[]> {
  const found = await read(limit + 1);
  if (found.length > limit) say(`There are more. For the next page, add --before ${keyOf(found[limit - 1]!)}`);
  return found.slice(0, limit);
}

export function list({ store: place, limit = PAGE, ...filter }: StoreOption & RunFilter): Promise<number> {
  return printFrom(place, (store) =>
    page(
      limit,
      (limit) => store.runs({ ...filter, limit }),
      (last) => last.id,
    ),
  );
}

export function show(
  id: string,
  options: StoreOption & { history?: boolean; limit?: number; before?: number },
): Promise<number> {
  const { limit = PAGE, before } = options;
  return printFrom(options.store, async (store) => {
    const state = await store.getState(id);
    if (!options.history) return state;
    return {
      ...state,
      history: await page(
        limit,
        (limit) => store.history(id, { limit, before }),
        (last) => last.checkpoint,
      ),
    };
  });
}

export function fork(id: string, { store: place, ...options }: StoreOption & ForkOptions): Promise<number> {
  return printFrom(place, (store) => store.fork(id, options));
}

export function abandon(id: string, options: StoreOption): Promise<number> {
  return printFrom(options.store, async (store) => {
    await store.abandon(id);
    return store.getState(id);
  });
}

export function prune({ store: place, olderThan, status, ...options }: PruneOptions): Promise<number> {
  if ((olderThan ?? options.keep ?? options.keepSteps) === undefined) {
    throw new UsageError("Say what to prune, with --older-than, --keep or --keep-steps.");
  }
  return printFrom(place, (store) => store.prune({ ...options, olderThanMs: olderThan, statuses: status }));
}
