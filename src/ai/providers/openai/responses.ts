/** The Responses API over HTTP, and its events, which are the same over a WebSocket. */
import type { ResponseOutputItem, ResponseStreamEvent, Response as Result } from "openai/resources/responses/responses";
import type { ChatModel } from "../../models/types.js";
import type { Site } from "../../resources/provider.js";
import { serviceError, unfinished } from "../service-errors.js";
import { isJson, parseJson, readEvents } from "../stream-reader.js";
import type { Client } from "./client.js";
import { responsesBody, responsesReply } from "./responses-items.js";

/** Gives a function that takes each event of one response, and gives the result at the last. */
export function follow(onText?: (text: string) => void): (event: ResponseStreamEvent) => Result | undefined {
  const items: ResponseOutputItem[] = [];
  return (event) => {
    if (event.type === "error" || (event as { error?: unknown }).error) throw serviceError(event);
    onText?.(event.type === "response.output_text.delta" ? event.delta : "");
    switch (event.type) {
      case "response.output_item.done":
        return void items.push(event.item);
      case "response.failed":
        throw serviceError(event.response.error ?? "Its response failed");
      case "response.completed":
      case "response.incomplete":
        // Some servers do not repeat the items at the end.
        return event.response.output?.length ? event.response : { ...event.response, output: items };
      default:
        return undefined;
    }
  };
}

export function responses(client: Client, model: string, site: Site): ChatModel {
  const source = { resource: site.key, model };
  return {
    async chat(request, call) {
      const { onText } = call;
      const response = await client.post("/responses", { ...responsesBody(request, source), stream: !!onText }, call);
      if (onText === undefined || isJson(response)) return responsesReply(parseJson(await response.text()), source);
      const add = follow(onText);
      let result: Result | undefined;
      const take = (data: string): boolean => {
        if (data.startsWith("[DONE]")) return true;
        result = add(parseJson(data));
        return result !== undefined;
      };
      await readEvents(response, take, () => onText(""));
      if (result === undefined) throw unfinished();
      return responsesReply(result, source);
    },
  };
}
