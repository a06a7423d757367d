// The address that a request's client used.

// The socket gives a URL as it was sent, but Cloudflare resolves dot segments and drops a fragment.
// Parsing every URL would also turn a key's backslash into a slash.
const UNRESOLVED = /^[^?]*\/\.\.?([/?]|$)|#/;

/**
 * Behind a proxy, gives a request the address that was signed and that the catalog must hand out.
 * @param {Request} request
 * @param {{ host?: string, protocol?: string }} upstream the proxy's, as far as options name it
 */
export function withClientsAddress(request, upstream) {
  // workerd's own option for this header fails on the list that a chain of proxies sends.
  const forwarded = /^https?(?=\s*(,|$))/i.exec(request.headers.get("x-forwarded-proto") ?? "");
  const protocol = upstream.protocol ?? forwarded?.[0];
  const url = new URL(request.url);
  if (!protocol && !upstream.host) {
    return UNRESOLVED.test(request.url) ? new Request(url, request) : request;
  }

  const host = upstream.host ?? request.headers.get("host");
  const origin = new URL(`${protocol ? `${protocol}:` : url.protocol}//${host}`);
  const moved = new Request(origin.origin + url.pathname + url.search, request);
  if (upstream.host) moved.headers.set("host", origin.host);
  return moved;
}
