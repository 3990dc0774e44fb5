/** Makes a definition's channels: their reducers, first values and retention, and the check of a run's input. */
import type { StandardSchemaV1 } from "@standard-schema/spec";
import { type Channel, concatenate, type Reducer, reducer, replace } from "../../graph/channels.js";
import { quoted, shorten } from "../../support/errors.js";
import { type Fields, isPlain } from "../../support/values.js";
import type { Resolver } from "../registry.js";
import { requireUsable } from "./naming.js";
import type { Place } from "./place.js";
import { CHANNEL, parseAll } from "./schema.js";

export type ChannelMap = ReadonlyMap<string, Channel>;

export const REDUCERS = { overwrite: replace, append: concatenate };

/** A first value that is not a list lasts until the first write. */
function appendToAnything(value: unknown, write: unknown): unknown {
  return concatenate(Array.isArray(value) ? value : [], write);
}

export function importChannel(name: string, given: Fields, reducers: Resolver, place: Place): Channel {
  requireUsable(name, place);
  const { reducer: type, retention, retention_limit: limit, ...written } = parseAll(CHANNEL, given, place);
  const initial = written.initial ?? (type === "append" ? [] : null);
  const reduce =
    type === "append" && !Array.isArray(initial)
      ? appendToAnything
      : reducers.function<Reducer<unknown, unknown>>(type, "reducer", place.at("reducer").path);
  if (retention === "bounded" && !limit) throw place.error('A "bounded" channel needs a "retention_limit" above 0.');
  if (retention !== "bounded" && limit)
    place.at("retention_limit").doubt('It applies only with retention "bounded".', "It is ignored.");
  if (retention === "unbounded") return reducer<unknown>(initial, reduce);
  const kept = retention === "latest" ? 1 : limit!;
  const trim = (value: unknown): unknown => (Array.isArray(value) ? value.slice(-kept) : value);
  return reducer(trim(initial), reduce, trim);
}

/** NeoGraph drops the keys of an input that are not channels, where a state graph would fail. */
export function declaredOnly(channels: ChannelMap, place: Place): StandardSchemaV1 {
  function validate(input: unknown): { value: unknown } {
    const unknown = isPlain(input) ? Object.keys(input).filter((key) => !channels.has(key)) : [];
    if (unknown.length === 0) return { value: input };
    place.warn(`The graph has no channel for ${quoted(unknown.map(shorten))} in its input, so that is left out.`);
    return { value: Object.fromEntries(Object.entries(input as Fields).filter(([key]) => channels.has(key))) };
  }
  return { "~standard": { version: 1, vendor: "millrace", validate } };
}
