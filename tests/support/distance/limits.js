// Cloudflare's limits that the local runtime does not have.

import { passLimit, record } from "./world.js";

const CONNECTIONS = 6;
const KEY_REST_MS = 1000;
const ALARM_MS = 15 * 60 * 1000;

/** What has six connections: one invocation of the Worker, or one Durable Object. */
export class Caller {
  /** The request of an invocation. */
  request;
  #wanted = 0;
  #queue = [];
  #hasQueued = false;

  constructor(name) {
    this.name = name;
  }

  /** Runs `call` once a connection is free. A body that is still arriving holds none. */
  async connect(event, call) {
    event.open = ++this.#wanted;
    if (this.#wanted > CONNECTIONS) {
      if (!this.#hasQueued) passLimit("connections", `${this.name} queued a ${event.method}`);
      this.#hasQueued = true;
      await new Promise((resolve) => this.#queue.push(resolve));
    }
    try {
      return await call();
    } finally {
      this.#wanted--;
      this.#queue.shift()?.();
    }
  }
}

/** The writes of the last second by key, oldest first. */
const recent = new Map();

/**
 * Notes a write to `key`, or returns nothing if R2 would refuse it.
 * @param isLost whether the caller will not hear of its success, and so has cause to repeat it
 * @returns what to call if it turns out to write nothing
 */
export function admitWrite(key, caller, isLost) {
  const now = Date.now();
  for (const [old, { at }] of recent) {
    if (now - at < KEY_REST_MS) break;
    recent.delete(old);
  }
  const last = recent.get(key);
  if (!last) {
    const write = { at: now, caller, isLost };
    recent.set(key, write);
    return () => recent.get(key) === write && recent.delete(key);
  }
  if (!last.isLost && !clientAskedTwice(key, last.caller, caller)) {
    passLimit("key", `${last.caller.name} and then ${caller.name} wrote ${key}`);
  }
  return undefined;
}

/** An object's reply was lost, so the writes that it made may be asked for again. */
export function loseObjectsWrites() {
  for (const write of recent.values()) write.isLost ||= !write.caller.request;
}

/** Whether these are two requests that are alike, or that both name the file. */
function clientAskedTwice(key, first, second) {
  if (first === second || !first.request || !second.request) return false;
  const [one, other] = [first.request, second.request];
  if (one.method === other.method && one.url === other.url) return true;
  const file = (path) => path.slice(path.lastIndexOf("/") + 1);
  const names = ({ path }) => [file(key), encodeURIComponent(file(key))].includes(file(path));
  return names(one) && names(other);
}

/** Cloudflare would end a late alarm. Here it goes on, and fails the test. */
export async function timeAlarm(caller, run) {
  const event = record({ kind: "alarm", by: caller.name, ms: 0 });
  const start = Date.now();
  try {
    return await run();
  } finally {
    event.ms = Date.now() - start;
    if (event.ms > ALARM_MS) passLimit("alarm", `${caller.name} took ${event.ms} ms`);
  }
}
