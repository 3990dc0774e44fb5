/** What the URL's fragment holds: the server's token, which is never sent as part of a URL, and the chosen run. */

const fragment = (): URLSearchParams => new URLSearchParams(location.hash.slice(1));

export function token(): string | undefined {
  // A token may hold a plus sign, which is not a space here.
  return new URLSearchParams(location.hash.slice(1).replaceAll("+", "%2B")).get("token") ?? undefined;
}

export function chosenRun(): string | undefined {
  return fragment().get("run") ?? undefined;
}

export function rememberRun(id: string): void {
  const others = location.hash
    .slice(1)
    .split("&")
    .filter((pair) => pair !== "" && !pair.startsWith("run="));
  history.replaceState(null, "", `#${[...others, new URLSearchParams({ run: id })].join("&")}`);
}
