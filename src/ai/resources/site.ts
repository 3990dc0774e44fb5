/** What a provider may ask of its surroundings: SDKs, a proxy, and its key. */
import { quoted } from "../../support/errors.js";
import { loadPeer, type Specifier } from "../../support/peers.js";
import type { TokenSource } from "../models/types.js";
import { directFetch, NO_TIME_LIMITS } from "./direct-fetch.js";
import type { Hub } from "./hub.js";
import type { Common, Site } from "./provider.js";
import type { Resource } from "./resource.js";

async function proxied(hub: Hub, proxy: string, load: Site["load"]): Promise<typeof fetch> {
  const undici = await load<typeof import("undici")>("undici");
  const dispatcher = new undici.ProxyAgent({ uri: proxy, ...NO_TIME_LIMITS });
  hub.onClose(() => dispatcher.destroy());
  return (url, init) =>
    undici.fetch(url as string, { ...(init as object), dispatcher }) as unknown as Promise<Response>;
}

async function keyed(hub: Hub, apiKey: string | undefined): Promise<Site["withKey"]> {
  if (!apiKey?.startsWith("keycloak:")) return (_call, work) => work(apiKey || undefined);
  if (!hub.keys.includes(apiKey)) {
    const known = quoted(hub.keys.filter((key) => key.startsWith("keycloak:")));
    throw new Error(`Its api_key names "${apiKey}", which is not defined.${known && ` There are ${known}.`}`);
  }
  const source = (await hub.open(apiKey)) as Resource<TokenSource>;
  const next = async (signal: AbortSignal): Promise<string> => {
    const token = await source.call(signal, (instance, inner) => instance.token({ signal: inner }));
    hub.secrets.add(token);
    return token;
  };
  return async ({ signal }, work) => {
    const token = await next(signal);
    try {
      return await work(token);
    } catch (error) {
      if ((error as { status?: unknown } | undefined)?.status !== 401) throw error;
      source.instance.reject?.(token);
      return work(await next(signal));
    }
  };
}

export async function openSite(hub: Hub, key: string, common: Common): Promise<Site> {
  const { packages, onProgress } = hub.options;
  const load = async <Module>(specifier: Specifier): Promise<Module> =>
    (packages?.[specifier] as Module | undefined) ?? loadPeer(specifier, `The resource "${key}"`);
  return {
    key,
    directory: hub.origin.directory,
    fetch: common.proxy === undefined ? directFetch : await proxied(hub, common.proxy, load),
    variable: hub.variable,
    load,
    conceal: (secret) => hub.secrets.add(secret),
    withKey: await keyed(hub, key.startsWith("keycloak:") ? undefined : common.api_key),
    progress: (progress) => onProgress?.({ resource: key, ...progress }),
  };
}
