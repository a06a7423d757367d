// An R2 binding at a distance.

/* global FixedLengthStream */

import { nextFault, r2Error } from "./faults.js";
import { admitWrite } from "./limits.js";
import { charge, overlay, record, travel, world } from "./world.js";

const READS = ["head", "get", "list"];
const STORES = ["put", "complete"];
const TOO_MANY_WRITES = 10058;

export function distantBucket(bucket, caller) {
  const send = (method, key, call, body) => exchange({ caller, method, key, call, body });

  function distantUpload(upload) {
    const { key } = upload;
    return overlay(upload, {
      uploadPart(number, value, ...rest) {
        const body = kept(value);
        return send("uploadPart", key, () => upload.uploadPart(number, body, ...rest), body);
      },
      complete: (parts) => send("complete", key, () => upload.complete(parts)),
      abort: () => send("abort", key, () => upload.abort()),
    });
  }

  return overlay(bucket, {
    head: (key) => send("head", key, () => bucket.head(key)),
    get: (key, options) => send("get", key, () => bucket.get(key, options)),
    list: (options) => send("list", options?.prefix ?? "", () => bucket.list(options)),
    delete: (keys) => send("delete", [keys].flat().join("\n"), () => bucket.delete(keys)),
    put(key, value, options) {
      const body = kept(value);
      return send("put", key, () => bucket.put(key, body, options), body);
    },
    async createMultipartUpload(key, options) {
      const create = () => bucket.createMultipartUpload(key, options);
      return distantUpload(await send("createMultipartUpload", key, create));
    },
    // This one makes no call.
    resumeMultipartUpload: (key, id) => distantUpload(bucket.resumeMultipartUpload(key, id)),
  });
}

/** A view of wasm memory may show other bytes by the time that a delayed call is made. */
function kept(value) {
  return value instanceof Uint8Array ? value.slice() : value;
}

async function exchange(request) {
  const { caller, method, key } = request;
  const { read_ms: readMs, write_ms: writeMs, charge_ms: chargeMs, r2: plan } = world.settings;
  const fault = nextFault(plan, method, () => key);
  const event = record({ kind: "r2", method, key, by: caller.name, bytes: 0, pending: true });
  const millis = READS.includes(method) ? readMs : writeMs;
  const trip = () => travel(millis, () => arrive(request, fault, event));
  try {
    return await caller.connect(event, () => charge(chargeMs, trip));
  } finally {
    event.pending = false;
  }
}

/** What happens at R2's end. */
async function arrive({ caller, method, key, call, body }, fault, event) {
  async function fail(code) {
    event.fault = String(code);
    // R2 has taken the body by the time that it answers, so a stream cannot be sent again.
    if (body instanceof ReadableStream && !body.locked) await body.pipeTo(new WritableStream());
    throw r2Error(method, code);
  }

  // A call that is refused for its rate has no effect.
  if (fault?.moment === "before" || fault?.error === TOO_MANY_WRITES) return fail(fault.error);
  const stores = STORES.includes(method);
  const withdraw = stores ? admitWrite(key, caller, Boolean(fault)) : () => {};
  if (!withdraw) return fail(TOO_MANY_WRITES);
  let result;
  try {
    result = await call();
  } finally {
    if (!result) withdraw();
  }

  const hasBody = method === "get" && result?.body;
  if (hasBody) event.bytes = result.range?.length ?? result.size;
  if (stores && result) event.bytes = result.size;
  if (!fault) return result;
  if (hasBody && fault.moment === "body") {
    event.fault = "body";
    return breakingOff(result);
  }
  if (hasBody) await result.body.cancel();
  event.fault = String(fault.error);
  throw r2Error(method, fault.error);
}

/** The object, with a body that fails after its first half. */
async function breakingOff(object) {
  const bytes = new Uint8Array(await object.arrayBuffer());
  const lost = new Error("Network connection lost.");
  const { readable, writable } = new FixedLengthStream(bytes.length);
  const writer = writable.getWriter();
  const abort = () => writer.abort(lost).catch(() => {});
  writer.write(bytes.subarray(0, bytes.length >> 1)).then(abort, abort);
  const readers = ["arrayBuffer", "bytes", "text", "json", "blob"];
  const failing = readers.map((name) => [name, () => Promise.reject(lost)]);
  return overlay(object, { body: readable, bodyUsed: false, ...Object.fromEntries(failing) });
}
