/** Where Azure OpenAI serves a deployment. */

/** A version such as "2024-10-21". The others are "v1" and "preview". */
export const isDated = (version: string): boolean => /^\d/.test(version);

/** A dated version has the deployment in its path, and the others in the request's body. */
export function azureUrl(endpoint: string, version: string, deployment: string | undefined): URL {
  const url = new URL(endpoint);
  const dated = deployment === undefined ? "" : `/deployments/${encodeURIComponent(deployment)}`;
  url.pathname = `${url.pathname.replace(/(\/openai(\/v1)?)?\/*$/, "")}/openai${isDated(version) ? dated : "/v1"}`;
  if (version !== "v1") url.searchParams.set("api-version", version);
  return url;
}
