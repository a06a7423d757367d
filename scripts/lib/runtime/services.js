// workerd's services: the Worker, and what it is bound to. R2 and the assets are Miniflare's, so
// the stored state is that of `wrangler dev`. Miniflare's routes and ports are left out.

import { existsSync, mkdirSync, readdirSync, readFileSync } from "node:fs";
import path from "node:path";

import * as miniflare from "miniflare";

import { Failure } from "../cli.js";
import { storageFolder } from "../state.js";

/** @import { Config } from "../config.js" */
/** @typedef {NonNullable<miniflare.Config["services"]>[number]} Service */

/** The service that gets the requests. */
export const WORKER = "worker";
const OBJECT_STORAGE = "objects";

/**
 * @param {Config} config
 * @param {object} settings
 * @param {string} settings.state
 * @param {Record<string, unknown>} settings.variables
 * @param {{ host?: string, protocol?: string }} settings.upstream a proxy's public address
 * @returns {Promise<miniflare.Config>}
 */
export async function workerServices(config, { state, variables, upstream }) {
  const objects = storageFolder(state, "do");
  mkdirSync(objects, { recursive: true });
  const simulated = await simulators(config, path.dirname(objects));
  const classes = config.durable_objects.bindings;
  const buckets = config.r2_buckets.map((each) => each.binding);

  const worker = {
    compatibilityDate: config.compatibility_date,
    compatibilityFlags: config.compatibility_flags,
    modules: [...ownModules({ upstream, buckets }), ...builtModules(config.main)],
    bindings: [
      ...Object.entries(variables).map(([name, value]) => ({ name, json: JSON.stringify(value) })),
      ...classes.map(({ name, class_name: className }) => ({
        name,
        durableObjectNamespace: { className },
      })),
      ...simulated.bindings,
    ],
    // The key names the class's folder, and goes into each object's id.
    durableObjectNamespaces: classes.map(({ class_name: className }) => ({
      className,
      uniqueKey: `${config.name}-${className}`,
      enableSql: true,
    })),
    durableObjectStorage: { localDisk: OBJECT_STORAGE },
  };
  return {
    services: [
      { name: WORKER, worker },
      { name: OBJECT_STORAGE, disk: { path: objects, writable: true } },
      // What `fetch` may reach.
      { name: "internet", network: { allow: [] } },
      ...simulated.services,
    ],
    extensions: [{ modules: extensions() }],
  };
}

/**
 * Those of the folder `worker`. workerd starts from the first.
 * @param {object} settings
 */
function ownModules(settings) {
  const scripts = ["index.js", "address.js", "bucket.js", "recent.js"].map((name) => ({
    name: `runtime/${name}`,
    esModule: readFileSync(new URL(`worker/${name}`, import.meta.url), "utf8"),
  }));
  return [...scripts, { name: "runtime/settings.json", json: JSON.stringify(settings) }];
}

/**
 * The Worker's main module, as `main.js`, and those beside it.
 * @param {string} main
 */
function builtModules(main) {
  if (!existsSync(main)) throw new Failure(`${main} is missing: run \`npm run build\`.`);
  const [folder, first] = [path.dirname(main), path.basename(main)];
  const others = readdirSync(folder).filter((name) => name !== first && /\.(js|wasm)$/.test(name));
  return [first, ...others].map((file) => {
    const name = file === first ? "main.js" : file;
    const content = readFileSync(path.join(folder, file));
    return name.endsWith(".wasm") ? { name, wasm: content } : { name, esModule: String(content) };
  });
}

/**
 * @param {Config} config
 * @param {string} resourcePersistencePath
 */
async function simulators(config, resourcePersistencePath) {
  const { r2_buckets: buckets, assets } = config;
  const { workers, ...sharedOptions } = miniflare.MiniflareOptionsSchema.parse(
    miniflare.convertV4MiniflareOptions({
      resourcePersistencePath,
      name: config.name,
      compatibilityDate: config.compatibility_date,
      modules: true,
      script: "",
      r2Buckets: Object.fromEntries(buckets.map((each) => [each.binding, each.bucket_name])),
      assets: {
        directory: assets.directory,
        binding: assets.binding,
        assetConfig: { html_handling: assets.html_handling },
      },
    }),
  );
  const [options] = workers;
  // The other members serve other plugins.
  const context = /** @type {miniflare.PluginServicesOptions} */ ({
    options,
    sharedOptions,
    log: new miniflare.Log(miniflare.LogLevel.WARN),
    tmpPath: resourcePersistencePath,
  });

  const bindings = [];
  const services = [];
  for (const plugin of [miniflare.R2_PLUGIN, miniflare.ASSETS_PLUGIN]) {
    bindings.push(...((await plugin.getBindings(options, sharedOptions, 0)) ?? []));
    services.push(.../** @type {Service[]} */ (await plugin.getServices(context)));
  }
  // The Worker sees every request first, so nothing routes between it and the assets.
  const used = services.filter((each) => !/^assets:(router|rpc-proxy)/.test(each.name ?? ""));
  return { bindings, services: used.map(withoutLoopback) };
}

/**
 * Without Miniflare's server in Node to report to, a simulator logs its errors itself.
 * @param {Service} service
 * @returns {Service}
 */
function withoutLoopback(service) {
  if (!("worker" in service) || !service.worker) return service;
  const loopback = miniflare.SharedBindings.MAYBE_SERVICE_LOOPBACK;
  const bindings = service.worker.bindings?.filter(({ name }) => name !== loopback);
  return { ...service, worker: { ...service.worker, bindings } };
}

/** The modules that Miniflare's simulators import. */
function extensions() {
  const folder = new URL("workers/shared/", import.meta.resolve("miniflare"));
  const files = {
    shared: new URL("shared.worker.js", import.meta.url),
    original: new URL("index.worker.js", folder),
    zod: new URL("zod.worker.js", folder),
  };
  return Object.entries(files).map(([name, url]) => ({
    name: `miniflare:${name}`,
    esModule: readFileSync(url, "utf8"),
    // One extension can import another only if that is internal.
    internal: name === "original",
  }));
}
