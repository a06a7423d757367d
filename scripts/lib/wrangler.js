// Finds wrangler, and runs the Worker locally under `wrangler dev`.

import { spawn } from "node:child_process";
import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import path from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

import { supervise } from "./commands.js";
import { ROOT } from "./paths.js";

const HEALTH_TIMEOUT_MS = 30_000;
const HEALTH_INTERVAL_MS = 200;

/** With these, wrangler sends no telemetry and fetches neither updates nor `request.cf`. */
export const OFFLINE_ENV = {
  CLOUDFLARE_CF_FETCH_ENABLED: "false",
  WRANGLER_HIDE_BANNER: "true",
  WRANGLER_SEND_ERROR_REPORTS: "false",
  WRANGLER_SEND_METRICS: "false",
};

/** A Node that is new enough, and wrangler's script, wherever npm has put their packages. */
export function wranglerCommand() {
  const { resolve } = createRequire(import.meta.url);
  const folder = (/** @type {string} */ name) => path.dirname(resolve(`${name}/package.json`));
  // The package `node` has no program if npm was told not to run install scripts.
  const node = path.join(folder("node"), "bin/node");
  const script = path.join(folder("wrangler"), "bin/wrangler.js");
  return { node: existsSync(node) ? node : process.execPath, script };
}

/**
 * Runs `wrangler dev` until it ends, on the loopback address unless `args` name another.
 * @param {string[]} args
 * @param {string} [folder] where `.dev.vars` and the state are
 * @returns {Promise<number>} wrangler's exit code
 */
export function serve(args, folder = ROOT) {
  const ip = args.some((arg) => /^--ip(=|$)/.test(arg)) ? [] : ["--ip", "127.0.0.1"];
  const { node, script } = wranglerCommand();
  const wrangler = spawn(node, [script, "dev", ...ip, ...args], {
    cwd: folder,
    env: { ...OFFLINE_ENV, ...process.env },
    stdio: ["inherit", "inherit", "inherit", "ipc"],
  });

  // Only wrangler knows the port: it moves to the next one when the default is taken.
  wrangler.on("message", async function onMessage(message) {
    const { event, ip: host, port } = typeof message === "string" ? JSON.parse(message) : message;
    if (event !== "DEV_SERVER_READY") return;
    wrangler.off("message", onMessage);

    const https = /--local-protocol[= ]https/.test(args.join(" "));
    const address = `${https ? "https" : "http"}://${host}:${port}`;
    // fetch would refuse wrangler's self-signed certificate.
    if (https || (await becomesHealthy(address))) announce(address, folder);
    else console.error(`warning: ${address}/healthz does not report a healthy service.`);
  });
  return supervise(wrangler);
}

/**
 * @param {string} address
 * @param {string} folder
 */
function announce(address, folder) {
  const keys = path.join(folder, ".dev.vars");
  console.log(`\nEdge Tables is running at ${address}`);
  console.log(`Its console is at ${address}/console/`);
  console.log(`Its keys, ROOT_ACCESS_KEY_ID and ROOT_SECRET_ACCESS_KEY, are in ${keys}\n`);
}

/** @param {string} address */
async function becomesHealthy(address) {
  const signal = AbortSignal.timeout(HEALTH_TIMEOUT_MS);
  while (!signal.aborted) {
    const response = await fetch(`${address}/healthz`, { signal }).catch(() => undefined);
    if (response) return response.ok;
    await sleep(HEALTH_INTERVAL_MS, undefined, { ref: false });
  }
  return false;
}
