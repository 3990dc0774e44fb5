/** Host names and addresses. */

const LOOPBACK = /^(?:localhost|127(?:\.(?:25[0-5]|2[0-4]\d|1?\d?\d)){3}|::1|\[::1\])$/i;

/** Whether a host name or address, without a port, can only mean this machine. */
export function isLoopback(host: string): boolean {
  return LOOPBACK.test(host);
}

/** As a socket takes it: an IPv6 address has no brackets. */
export function bareHost(host: string): string {
  return host.replace(/^\[(.*)\]$/, "$1");
}

/** As a URL or a Host header has it. */
export function hostInUrl(host: string): string {
  return host.includes(":") ? `[${bareHost(host)}]` : host;
}
