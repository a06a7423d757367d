// Runs the Worker locally, under `wrangler dev`.

import { spawn } from "node:child_process";
import path from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

import { supervise } from "./commands.js";
import { NODE_BIN, ROOT } from "./paths.js";

const HEALTH_TIMEOUT_MS = 30_000;
const HEALTH_INTERVAL_MS = 200;

/** With these, wrangler sends no telemetry and fetches neither updates nor `request.cf`. */
export const OFFLINE_ENV = {
  CLOUDFLARE_CF_FETCH_ENABLED: "false",
  WRANGLER_HIDE_BANNER: "true",
  WRANGLER_SEND_ERROR_REPORTS: "false",
  WRANGLER_SEND_METRICS: "false",
};

/**
 * Runs `wrangler dev` until it ends, on the loopback address unless `args` name another.
 * @param {string[]} args
 * @param {(address: string) => void} onHealthy called once, when the Worker answers
 * @returns {Promise<number>} wrangler's exit code
 */
export function serve(args, onHealthy) {
  const ip = args.some((arg) => /^--ip(=|$)/.test(arg)) ? [] : ["--ip", "127.0.0.1"];
  const wrangler = spawn(
    path.join(NODE_BIN, "node"),
    [path.join(NODE_BIN, "wrangler"), "dev", ...ip, ...args],
    {
      cwd: ROOT,
      env: { ...OFFLINE_ENV, ...process.env },
      stdio: ["inherit", "inherit", "inherit", "ipc"],
    },
  );

  // Only wrangler knows the port: it moves to the next one when the default is taken.
  wrangler.on("message", async function onMessage(message) {
    const { event, ip: host, port } = typeof message === "string" ? JSON.parse(message) : message;
    if (event !== "DEV_SERVER_READY") return;
    wrangler.off("message", onMessage);

    const https = /--local-protocol[= ]https/.test(args.join(" "));
    const address = `${https ? "https" : "http"}://${host}:${port}`;
    // fetch would refuse wrangler's self-signed certificate.
    if (https || (await becomesHealthy(address))) onHealthy(address);
    else console.error(`warning: ${address}/healthz does not report a healthy service.`);
  });
  return supervise(wrangler);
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
