// Answers repeated reads of small files from memory. A call to Miniflare's R2 passes through two
// more Workers, and costs more than the rest of its request. This is exact only here, where one
// isolate makes every write. Writes all go to storage before they are answered.

import { RecentFiles } from "./recent.js";

/** @import { File, Head } from "./recent.js" */
/** @typedef {{ offset?: number, length?: number, suffix?: number }} Range */

const BUDGET_BYTES = 64 << 20;
const SMALL_BYTES = 256 << 10;
const HEAD_MEMBERS = [
  ...["key", "version", "size", "etag", "httpEtag", "checksums", "uploaded"],
  ...["httpMetadata", "customMetadata", "storageClass"],
];

/**
 * Methods to take the place of an R2 binding's own.
 * @param {any} binding
 */
export function rememberingMethods(binding, files = new RecentFiles(BUDGET_BYTES)) {
  const [head, get, put, remove, create, resume] = [
    ...["head", "get", "put", "delete", "createMultipartUpload", "resumeMultipartUpload"],
  ].map((name) => binding[name].bind(binding));

  /** @param {any} upload */
  function watched(upload) {
    const complete = upload.complete.bind(upload);
    /** @param {unknown} parts */
    upload.complete = (parts) => files.write([upload.key], () => complete(parts));
    return upload;
  }

  return {
    /** @param {string} key */
    async head(key) {
      const known = files.find(key);
      if (known) return known.head;
      const keep = files.expect(key);
      const object = await head(key);
      if (object) keep({ head: headOf(object) });
      return object;
    },

    /**
     * @param {string} key
     * @param {{ range?: Range }} [options]
     */
    async get(key, options = {}) {
      const { range, ...others } = options;
      if (Object.values(others).some((each) => each !== undefined)) return get(key, options);
      let file = files.find(key);
      if (!file?.bytes && (!range || (file && file.head.size <= SMALL_BYTES))) {
        const keep = files.expect(key);
        const object = await get(key);
        if (!object || (object.size > SMALL_BYTES && !range)) return object;
        if (object.size > SMALL_BYTES) await object.body.cancel();
        else keep((file = { head: headOf(object), bytes: await object.bytes() }));
      }
      return (file && withBody(file, range)) ?? get(key, options);
    },

    /**
     * @param {string} key
     * @param {unknown} value
     * @param {unknown} [options]
     */
    put(key, value, options) {
      const isSmall = value instanceof Uint8Array && value.length <= SMALL_BYTES;
      // The caller may use its array again.
      const bytes = isSmall ? value.slice() : undefined;
      const change = () => put(key, bytes ?? value, options);
      return files.write([key], change, (object) => object && { head: headOf(object), bytes });
    },

    /** @param {string | string[]} keys */
    delete: (keys) => files.write([keys].flat(), () => remove(keys)),
    /** @param {unknown[]} parts */
    createMultipartUpload: async (...parts) => watched(await create(...parts)),
    /** @param {unknown[]} parts */
    resumeMultipartUpload: (...parts) => watched(resume(...parts)),
  };
}

/**
 * A copy, since the runtime's object may belong to the request that got it.
 * @param {any} object
 * @returns {Head}
 */
function headOf(object) {
  const members = HEAD_MEMBERS.map((name) => [name, object[name]]);
  return { ...Object.fromEntries(members), range: { offset: 0, length: object.size } };
}

/**
 * What R2's `get` gives. Any range but a plain one inside the file is left to R2.
 * @param {File} file
 * @param {Range} [range]
 */
function withBody({ head, bytes }, range) {
  if (!bytes) return undefined;
  const { offset, length = bytes.length } = range ?? { offset: 0 };
  if (offset === undefined || range?.suffix !== undefined) return undefined;
  if (range && !(offset >= 0 && offset < bytes.length && length > 0)) return undefined;
  const part = bytes.subarray(offset, offset + length);
  // A response has the same ways to read its body.
  return Object.assign(new Response(part), head, { range: { offset, length: part.length } });
}
