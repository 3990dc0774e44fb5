/** Keeps database passwords out of what is printed. */

/** For prose. A database's password may hold any character, but another URL's port must not be taken for one. */
export function withoutPasswords(text: string): string {
  return text
    .replace(/(postgres(?:ql)?:\/\/[^\s:/]{0,200}):[^\s"]{0,2000}@/g, "$1@")
    .replace(/(:\/\/[^\s:/"]{0,200}):[^\s/"]{0,2000}@/g, "$1@")
    .replace(/([?&]\w{0,8}password=)[^\s&"]*/gi, "$1...");
}

/** The same database, for a client that finds the password elsewhere, such as in `PGPASSWORD`. */
export function urlWithoutPassword(url: string): string {
  const [address = "", query = ""] = url.split(/\?(.*)/s);
  const kept = query.split("&").filter((pair) => pair !== "" && ![...new URLSearchParams(pair).keys()].some(isSecret));
  return address.replace(/^(\w+:\/\/[^:/]*):.*@/s, "$1@") + (kept.length > 0 ? `?${kept.join("&")}` : "");
}

function isSecret(name: string): boolean {
  return /password/i.test(name);
}
