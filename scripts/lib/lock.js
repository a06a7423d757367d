// Lets the processes that share the cache take turns.

import { mkdirSync, rmSync, statSync, writeFileSync } from "node:fs";
import path from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

import { say } from "./cli.js";

const HEARTBEAT_MS = 1000;
// A holder that was killed cannot remove its lock, but it does stop refreshing it.
const ABANDONED_AFTER_MS = 15_000;

/**
 * Runs `work` while no other process holds the lock `file`.
 * @param {string} file
 * @param {() => Promise<void>} work
 */
export async function withLock(file, work) {
  mkdirSync(path.dirname(file), { recursive: true });
  if (!tryLock(file)) {
    say(`Waiting for the process that holds ${file}`);
    while (!tryLock(file)) await sleep(HEARTBEAT_MS);
  }

  const heartbeat = setInterval(() => writeFileSync(file, `${process.pid}\n`), HEARTBEAT_MS);
  const release = () => rmSync(file, { force: true });
  process.once("exit", release);
  try {
    await work();
  } finally {
    clearInterval(heartbeat);
    process.off("exit", release);
    release();
  }
}

/** @param {string} file */
function tryLock(file) {
  const held = statSync(file, { throwIfNoEntry: false });
  if (held && Date.now() - held.mtimeMs > ABANDONED_AFTER_MS) rmSync(file, { force: true });
  try {
    writeFileSync(file, `${process.pid}\n`, { flag: "wx" });
    return true;
  } catch (error) {
    if (/** @type {NodeJS.ErrnoException} */ (error).code === "EEXIST") return false;
    throw error;
  }
}
