// What the runtime loads: the crate's handler and object classes, made to outlive a trap.
//
// A panic or a trap leaves the module's memory in no known state. The next event therefore gets a
// new instance of the module, and each Durable Object is opened again from its storage.

import { WorkerEntrypoint } from "cloudflare:workers";

// wasm-bindgen's output, which scripts/lib/worker.js bundles under this name.
import * as bindings from "bindings";

const NOT_HANDLERS = ["constructor", "free", "__destroy_into_raw"];

// The default of ten frames ends inside Rust's panic machinery.
Error.stackTraceLimit = 100;

/**
 * Shared with the `worker` crate, which sets the flag in a panic and counts the instances.
 * @type {{ criticalError: boolean, instanceId: number }}
 */
const health = bindings.__worker_init_state();

// Futures are polled from microtasks, where a trap has no caller to catch it.
globalThis.addEventListener("error", (event) => noteTrap(event.error));

/** @param {unknown} error */
function noteTrap(error) {
  if (!(error instanceof WebAssembly.RuntimeError)) return;
  console.error("Critical", error);
  health.criticalError = true;
}

/** Replaces the module's instance if it has failed, and returns the number of the one to use. */
function soundInstance() {
  if (health.criticalError) {
    console.log("Reinitializing Wasm application");
    bindings.__wbg_reset_state();
    health.criticalError = false;
  }
  // The bindings also give an instance up by themselves, and replace it in the next call. That
  // must not be a call which carries a pointer into the old memory.
  return bindings.__worker_init_state().instanceId;
}

/** @param {() => Promise<unknown>} handle */
async function watched(handle) {
  try {
    return await handle();
  } catch (error) {
    noteTrap(error);
    throw error;
  }
}

/**
 * A Durable Object class with the handlers of one in the crate.
 * @param {new (state: unknown, env: unknown) => any} Inner
 */
function durable(Inner) {
  return class Outer {
    #parts;
    #inner;
    #instance;

    /** @param {[state: unknown, env: unknown]} parts */
    constructor(...parts) {
      this.#parts = parts;
      this.#open();
    }

    #open() {
      const instance = soundInstance();
      if (instance === this.#instance) return this.#inner;
      try {
        this.#inner = new Inner(...this.#parts);
      } catch (error) {
        health.criticalError = true;
        throw error;
      }
      this.#instance = instance;
      return this.#inner;
    }

    static {
      const names = Object.getOwnPropertyNames(Inner.prototype);
      for (const name of names.filter((each) => !NOT_HANDLERS.includes(each))) {
        Outer.prototype[name] = function (...args) {
          return watched(() => this.#open()[name](...args));
        };
      }
    }
  };
}

export const AccountObject = durable(bindings.AccountObject);
export const BucketObject = durable(bindings.BucketObject);
export const TableObject = durable(bindings.TableObject);
export const WarehouseObject = durable(bindings.WarehouseObject);
export { ContainerStartupOptions, MinifyConfig, R2Range } from "bindings";

export default class extends WorkerEntrypoint {
  /** @param {Request} request */
  fetch(request) {
    return watched(() => {
      soundInstance();
      const response = bindings.fetch(request, this.env, this.ctx);
      // A request whose client hangs up would otherwise be abandoned with its memory still held.
      this.ctx.waitUntil(response);
      return response;
    });
  }
}
