/** Finds a model's files: in a folder, or by its Hugging Face name in the cache, where it puts those that are missing. */

import { quoted } from "../../support/errors.js";
import { unfit } from "../models/error.js";
import type { Site } from "../resources/provider.js";
import { download, writeWhole } from "./download.js";
import { kindOf, node } from "./node.js";
import type { Setup } from "./protocol.js";
import { digestOf, scanModel } from "./scan.js";

export interface Place {
  readonly model: string;
  readonly file?: string;
  readonly revision?: string;
  readonly cache_dir?: string;
}

type Files = Pick<Setup, "file" | "tokenizer" | "isBatchSensitive">;

export interface Source {
  /** The same for the same model, wherever it is kept. */
  identity(): Promise<{ name: string; revision?: string; file?: string }>;
  files(signal: AbortSignal): Promise<Files>;
}

const USUAL_FILES = ["onnx/model.onnx", "model.onnx"];
const TOKENIZER = "tokenizer.json";
const SETTINGS = ["tokenizer_config.json", "config.json"];
const HUB_NAME = /^\w[\w.-]*\/\w[\w.-]*$/;

/** Whether a path stays within the folder that it starts from, on any system. */
export const staysWithin = (path: string): boolean =>
  path.split("/").every((part) => /^[^\\:\0]+$/.test(part) && !/^[. ]+$/.test(part));

async function firstIn(folder: string, names: readonly string[]): Promise<string | undefined> {
  for (const name of names) if ((await kindOf(node.path.join(folder, name))) === "file") return name;
  return undefined;
}

async function onDisk(path: string, { file: chosen }: Place, readsText: boolean): Promise<Source> {
  const { basename, dirname, join } = node.path;
  const isFile = (await kindOf(path)) === "file";
  const folder = isFile ? dirname(path) : path;
  const names = isFile ? [basename(path)] : chosen ? [chosen] : USUAL_FILES;
  const name = await firstIn(folder, names);
  if (!name) throw new Error(`${folder} has none of ${quoted(names)}. Name the model's ONNX file in "file".`);
  const file = join(folder, name);
  const isNested = isFile && basename(folder) === "onnx";
  const found = readsText && (await firstIn(folder, isNested ? [TOKENIZER, `../${TOKENIZER}`] : [TOKENIZER]));
  if (readsText && !found) throw new Error(`${folder} has no ${TOKENIZER}.`);
  const tokenizer = found ? dirname(join(folder, found)) : undefined;
  const { externalData, isBatchSensitive } = await scanModel(file);
  return {
    async identity() {
      const paths = [file, ...externalData.filter(staysWithin).map((data) => join(dirname(file), data))];
      for (const name of [TOKENIZER, ...SETTINGS])
        if (tokenizer && (await kindOf(join(tokenizer, name)))) paths.push(join(tokenizer, name));
      return { name: `onnx-${await digestOf(paths)}` };
    },
    files: async () => ({ file, tokenizer, isBatchSensitive }),
  };
}

function cacheOf({ cache_dir }: Place, site: Site): string {
  if (cache_dir) return resolve(site.directory, cache_dir);
  const usual = node.path.join(site.variable("XDG_CACHE_HOME") || "~/.cache", "millrace");
  return resolve(undefined, site.variable("MILLRACE_CACHE") || usual);
}

function resolve(directory: string | undefined, path: string): string {
  return node.path.resolve(
    directory ?? ".",
    path.replace(/^~(?=$|[\\/])/, () => node.os.homedir()),
  );
}

function onHub(place: Place, readsText: boolean, site: Site): Source {
  const { model, revision = "main", file: chosen } = place;
  const folder = node.path.join(cacheOf(place, site), "models", model, encodeURIComponent(revision));
  const pathOf = (file: string): string => node.path.join(folder, file);

  async function files(signal: AbortSignal): Promise<Files> {
    const obtain = async (names: readonly string[]): Promise<string | undefined> => {
      const cached = await firstIn(folder, names);
      if (cached) return cached;
      for (const file of names)
        if (await download({ model, revision, file, to: pathOf(file) }, site, signal)) return file;
      return undefined;
    };
    const need = async (names: readonly string[], fix = ""): Promise<string> => {
      const found = await obtain(names);
      if (found) return found;
      throw unfit(`"${model}" is not a folder here, and the hub has no ${names.join(" or ")} under that name${fix}`);
    };

    const name = await need(
      chosen ? [chosen] : USUAL_FILES,
      '. Use a model that has an ONNX file, or name its file in "file"',
    );
    const { externalData, isBatchSensitive } = await scanModel(pathOf(name));
    for (const location of externalData.map((path) => path.replace(/^\.\//, ""))) {
      if (!staysWithin(location)) throw unfit(`"${model}" keeps its weights outside its own folder`);
      await need([node.path.posix.join(name, "..", location)]);
    }
    if (readsText) {
      await need([TOKENIZER]);
      // An empty stand-in saves asking again, which could not be done offline.
      for (const file of SETTINGS) if (!(await obtain([file]))) await writeWhole(pathOf(file), "{}");
    }
    return { file: pathOf(name), tokenizer: readsText ? folder : undefined, isBatchSensitive };
  }

  const identity = {
    name: model,
    revision: revision === "main" ? undefined : revision,
    file: chosen === USUAL_FILES[0] ? undefined : chosen,
  };
  return { identity: async () => identity, files };
}

/** What is on disk comes first. Operonx starts its paths from the working directory, so that is tried too. */
export async function findSource(place: Place, readsText: boolean, site: Site): Promise<Source> {
  const paths = [resolve(site.directory, place.model), resolve(undefined, place.model)];
  for (const path of paths) if (await kindOf(path)) return onDisk(path, place, readsText);
  if (HUB_NAME.test(place.model) && !place.model.endsWith(".onnx")) return onHub(place, readsText, site);
  throw new Error(
    `There is nothing at ${paths[0]}, and "${place.model}" is not a Hugging Face name such as "owner/model".`,
  );
}
