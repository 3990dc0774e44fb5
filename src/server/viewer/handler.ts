/** The viewer on its own, behind a guard. */
import { aFunction, anObject, type Rules, requireOptions, wholeNumber } from "../../support/options.js";
import { ACCESS_RULES, type AccessOptions, guardOf } from "../guard.js";
import { type Log, logTo, refusalFor } from "../refusals.js";
import { answerViewer, routeIn, type ViewerSources } from "./routes.js";

/** The options of `viewerHandler`. */
export interface ViewerOptions extends ViewerSources, AccessOptions {
  /** Gets the whole of every failure. By default, `console.error` does. */
  readonly onError?: Log | undefined;
}

const RULES: Rules = {
  traces: anObject,
  store: anObject,
  graphs: anObject,
  resume: aFunction,
  command: aFunction,
  problems: aFunction,
  maxBodyBytes: wholeNumber(1),
  ...ACCESS_RULES,
  onError: aFunction,
};

/** Makes a fetch handler that serves the viewer's page at any path, and its data below that, under `api/`. */
export function viewerHandler(options: ViewerOptions): (request: Request) => Promise<Response> {
  requireOptions("viewerHandler()", options ?? null, RULES);
  const guard = guardOf(options);
  const log = logTo(options.onError);
  return async (request) => {
    try {
      guard(request, routeIn(request.url) === undefined);
    } catch (thrown) {
      return refusalFor(thrown, log).toResponse();
    }
    return answerViewer(options, { raw: request }, log);
  };
}
