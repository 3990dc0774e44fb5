/** A chat provider that the resource file alone describes. */

import type { Fields } from "../../../support/values.js";
import { unfit } from "../../models/error.js";
import type { ChatModel, ChatReply } from "../../models/types.js";
import { provider } from "../../resources/provider.js";
import { bodyOf, serviceError, unfinished } from "../service-errors.js";
import { parseJson, readEvents, readLines } from "../stream-reader.js";
import { type Entry, schema } from "./entry.js";
import { errorAt, Reading } from "./reading.js";
import { fill, fillText, namesIn } from "./template.js";
import { valuesOf } from "./values.js";

function headersOf(entry: Entry, values: Fields): Headers {
  const headers = new Headers({ "content-type": "application/json" });
  for (const [name, template] of Object.entries(entry.headers)) {
    const value = fillText(template, values);
    if (value !== undefined) headers.set(name, value);
  }
  return headers;
}

async function readStream(response: Response, entry: Entry, onText: (text: string) => void): Promise<ChatReply> {
  const stream = entry.stream!;
  const reading = new Reading(stream, entry.finish_reasons, false);
  let isDone = false;
  const take = (data: string): boolean => {
    const text = data.trim();
    isDone = text === stream.done;
    if (!isDone && text !== "") onText(reading.add(parseJson(text)));
    return isDone;
  };
  await (stream.format === "sse" ? readEvents : readLines)(response, take, () => onText(""));
  if (stream.finish_reason === undefined ? !isDone : reading.finish === undefined) throw unfinished();
  return reading.reply();
}

export const custom = provider<ChatModel, typeof schema>(schema, (entry, site) => {
  const names = new Set(namesIn(entry.request));
  return {
    async chat(request, call) {
      const onText = entry.stream && call.onText;
      const template = onText ? { ...entry.request, ...entry.stream?.request } : entry.request;
      const given = { ...valuesOf(request, entry, names, site.key), stream: onText !== undefined };
      const response = await site.withKey(call, async (key) => {
        const values = { ...given, api_key: key };
        const url = fillText((onText && entry.stream?.url) ?? entry.url, values, encodeURIComponent);
        if (url === undefined) throw unfit("Its URL uses {{api_key}}, but it has no api_key");
        const response = await site.fetch(url, {
          method: "POST",
          headers: headersOf(entry, values),
          body: JSON.stringify({ ...(fill(template, values) as Fields), ...request.extra }),
          redirect: "manual",
          signal: call.signal,
        });
        if (response.ok) return response;
        const body = await bodyOf(response);
        throw serviceError(errorAt(body, entry.response.error) ?? body, response);
      });
      if (onText !== undefined) return readStream(response, entry, onText);
      const reading = new Reading(entry.response, entry.finish_reasons, true);
      reading.add(parseJson(await response.text()));
      return reading.reply();
    },
  };
});
