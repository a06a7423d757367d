"""A server whose Worker is wrapped in JavaScript, for what no setting can bring about."""

import subprocess

from support.process import ROOT
from support.server import Server

CLOCK_AHEAD = """
const Real = Date;
globalThis.Date = class extends Real {
  constructor(...parts) { super(...(parts.length ? parts : [Real.now() + MILLIS])); }
  static now() { return Real.now() + MILLIS; }
};
"""

# On Cloudflare, an object goes on with the secrets that it started with.
STALE_OBJECT = """
export class NAME extends worker.NAME {
  constructor(state, env) {
    const stale = { MASTER_KEY: env.PREVIOUS_MASTER_KEY, PREVIOUS_MASTER_KEY: undefined };
    super(state, env.IS_STALE === "yes" ? { ...env, ...stale } : env);
  }
}
"""

FAILING_PUTS = """
import { env } from "cloudflare:workers";
const bucket = Object.getPrototypeOf(env.FILES);
const { put } = bucket;
bucket.put = async function (key, value, options) {
  const isMarked = key.startsWith("tables/") && "meta-fail" in (options?.customMetadata ?? {});
  if (isMarked && !(options.onlyIf && (await this.head(key)))) throw new Error("Injected.");
  return put.call(this, key, value, options);
};
"""


def wrap(server, code, default="worker.default"):
    """`code` has the Worker's exports as `worker`, and may export others in their place."""
    build = server.folder / "build"
    inner = (build / "index.js").rename(build / "inner.js")
    prelude = 'import * as worker from "./inner.js"; export * from "./inner.js";'
    source = f"{prelude}\n{code}\nexport default {default};"
    bundle = [ROOT / "node_modules/.bin/esbuild", "--bundle", "--format=esm", "--outfile=index.js"]
    bundle += ["--external:*.wasm", "--external:cloudflare:*", "--log-level=error"]
    subprocess.run(bundle, input=source, text=True, cwd=build, check=True)
    inner.unlink()


def wrapped_server(folder, code, **options):
    server = Server(folder, **options)
    wrap(server, code)
    return server


def server_with_clock_ahead(folder, seconds, **options):
    """To the server, every client's clock is that far behind."""
    return wrapped_server(folder, CLOCK_AHEAD.replace("MILLIS", str(seconds * 1000)), **options)


def server_with_stale_object(folder, name):
    """While the variable `IS_STALE` is `yes`, objects of this class have the old master key."""
    return wrapped_server(folder, STALE_OBJECT.replace("NAME", name))


def server_with_failing_puts(folder):
    """R2 fails where it would have stored a file that has the header `x-amz-meta-fail`."""
    return wrapped_server(folder, FAILING_PUTS)
