// The built Worker, with one more route that reports its memory.

import { wasmBytes } from "./watch-memory.js";
// @ts-expect-error The benchmark copies this file beside the built Worker.
import Worker from "./index.js";

// @ts-expect-error As above.
export * from "./index.js";

export default class extends Worker {
  /** @param {Request} request */
  fetch(request) {
    if (request.url.endsWith("/probe")) return Response.json({ wasmBytes: wasmBytes() });
    return super.fetch(request);
  }
}
