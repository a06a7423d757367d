// What Miniflare's simulators share, with one function replaced. Its R2 passes an upload through
// JavaScript in the runtime's chunks of 4 KB, each of which costs several turns of the event loop.

// @ts-expect-error services.js gives Miniflare's module this name.
export * from "miniflare:original";

const CHUNK_BYTES = 128 << 10;

/**
 * Splits a request's body into its first bytes and a stream of the rest.
 * @param {any} stream
 * @param {number} length
 * @returns {Promise<[Uint8Array, ReadableStream]>}
 */
export async function readPrefix(stream, length) {
  const reader = stream.getReader({ mode: "byob" });
  /** @param {number} bytes */
  const read = async (bytes) => (await reader.readAtLeast(bytes, new Uint8Array(bytes))).value;
  const prefix = await read(length);
  const rest = new ReadableStream({
    async pull(controller) {
      const chunk = await read(CHUNK_BYTES);
      if (chunk?.length) controller.enqueue(chunk);
      else controller.close();
    },
    cancel: (reason) => reader.cancel(reason),
  });
  return [prefix, rest];
}
