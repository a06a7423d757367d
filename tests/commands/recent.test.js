// The local server's memory of small files, over a bucket whose calls end in any order.

import assert from "node:assert/strict";
import { test } from "node:test";
import { setImmediate as turn } from "node:timers/promises";

import { rememberingMethods } from "../../scripts/lib/runtime/worker/bucket.js";
import { RecentFiles } from "../../scripts/lib/runtime/worker/recent.js";

const KIB = 1024;
const bytesOf = (words) => new TextEncoder().encode(words);

/** Each call takes effect after one `wait`, and is answered after another. */
class Bucket {
  stored = new Map();
  reads = 0;

  constructor(wait = async () => {}) {
    this.wait = wait;
  }

  async #call(effect) {
    await this.wait();
    const result = effect();
    await this.wait();
    return result;
  }

  #head(key) {
    const bytes = this.stored.get(key);
    return bytes ? { key, size: bytes.length, etag: new TextDecoder().decode(bytes) } : null;
  }

  head(key) {
    this.reads++;
    return this.#call(() => this.#head(key));
  }

  get(key, { range: { offset = 0, length = Infinity } = {} } = {}) {
    this.reads++;
    return this.#call(() => {
      const part = this.stored.get(key)?.subarray(offset, offset + length);
      return part ? Object.assign(new Response(part), this.#head(key)) : null;
    });
  }

  async put(key, bytes, { onlyIf, fails } = {}) {
    const landing = this.#call(() => {
      if (onlyIf && this.stored.has(key)) return null;
      this.stored.set(key, bytes);
      return this.#head(key);
    });
    if (fails) throw new Error("The reply was lost.");
    return landing;
  }

  delete(keys) {
    return this.#call(() => [keys].flat().forEach((key) => this.stored.delete(key)));
  }

  async createMultipartUpload(key) {
    return this.resumeMultipartUpload(key);
  }

  resumeMultipartUpload(key) {
    return { key, complete: (bytes) => this.put(key, bytes) };
  }
}

async function text(object) {
  return (await object)?.text();
}

test("a small file is read from storage once, and not at all after a write", async () => {
  const bucket = new Bucket();
  const files = rememberingMethods(bucket);
  bucket.stored.set("old", bytesOf("abcdef"));
  const array = bytesOf("ghijkl");
  await files.put("new", array);
  array.fill(0);
  for (let round = 0; round < 3; round++) {
    assert.equal((await files.head("old")).size, 6);
    assert.equal(await text(files.get("old", { range: { offset: 4, length: 9 } })), "ef");
    assert.equal(await text(files.get("old", { range: { offset: 1 } })), "bcdef");
    assert.equal(await text(files.get("new", { onlyIf: undefined })), "ghijkl");
  }
  assert.equal(bucket.reads, 2);
});

test("large files, conditions and unusual ranges are left to storage", async () => {
  const bucket = new Bucket();
  const files = rememberingMethods(bucket);
  await files.put("small", bytesOf("abc"));
  await files.put("large", new Uint8Array(257 * KIB));
  const ranges = [{ offset: 3 }, { offset: 0, length: 0 }, { suffix: 1 }, { length: 1 }];
  for (const range of ranges) await files.get("small", { range });
  await files.get("small", { onlyIf: { etagMatches: "other" } });
  await files.get("large");
  await files.get("large", { range: { offset: 0, length: 1 } });
  assert.equal(bucket.reads, 7);
});

test("the least recently used files give way", async () => {
  const bucket = new Bucket();
  const files = rememberingMethods(bucket, new RecentFiles(250 * KIB));
  for (const key of ["a", "b"]) await files.put(key, new Uint8Array(100 * KIB));
  await files.get("a");
  await files.put("c", new Uint8Array(100 * KIB));
  await Promise.all([files.get("a"), files.get("c")]);
  assert.equal(bucket.reads, 0);
  await files.get("b");
  assert.equal(bucket.reads, 1);
});

test("every read gives what storage held at some moment during it", async () => {
  for (let seed = 1; seed <= 100; seed++) {
    let state = seed * 7919;
    const below = (limit) => (state = (state * 48271) % 2147483647) % limit;
    const pause = async () => {
      for (let turns = below(3) ** 2; turns > 0; turns--) await turn();
    };
    const bucket = new Bucket(pause);
    const files = rememberingMethods(bucket, new RecentFiles(seed % 2 ? 3 * KIB : 99 * KIB));
    const history = { a: [undefined], b: [undefined] };
    bucket.stored = new (class extends Map {
      set(key, bytes) {
        history[key].push(new TextDecoder().decode(bytes));
        return super.set(key, bytes);
      }

      delete(key) {
        history[key].push(undefined);
        return super.delete(key);
      }
    })();

    let version = 0;
    const fresh = () => bytesOf(`version ${version++}`);
    const writes = [
      (key) => files.put(key, fresh()),
      (key) => files.put(key, fresh(), { onlyIf: "absent" }),
      (key) => files.put(key, fresh(), { fails: below(8) === 0 }).catch(() => {}),
      (key) => files.delete(below(2) ? key : ["a", "b"]),
      async (key) => (await files.createMultipartUpload(key)).complete(fresh()),
      (key) => files.resumeMultipartUpload(key).complete(fresh()),
    ];
    const reads = [
      async (key) => (await files.head(key))?.etag,
      (key) => text(files.get(key)),
      (key) => text(files.get(key, { range: { offset: 0, length: 99 } })),
    ];
    async function client() {
      for (let step = 0; step < 20; step++) {
        await pause();
        const key = below(2) ? "a" : "b";
        if (below(3) === 0) await writes[below(writes.length)](key);
        const from = history[key].length - 1;
        const found = await reads[below(reads.length)](key);
        assert.ok(history[key].includes(found, from), `seed ${seed}: ${key} was ${found}`);
      }
    }
    await Promise.all([client(), client(), client()]);
  }
});
