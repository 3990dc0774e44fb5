// Gives an example its models: those that resources.yaml in the current folder names, and stand-ins for the rest.
import { bootstrap } from "millrace/ai";

/** @param {Record<string, unknown>} standIns by key, such as "llm:main" */
export async function resourcesOr(standIns) {
  const onWarning = (message, code) => code === "NO_RESOURCE_FILE" || console.error(message);
  const named = await bootstrap({ onWarning });
  for (const key of Object.keys(standIns)) {
    if (!(key in named))
      console.error(`"${key}" is a scripted stand-in. Name it in resources.yaml to use a real model.`);
  }
  return { ...standIns, ...named };
}
