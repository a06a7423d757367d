// The files that were last read or written. It holds only what storage would answer now, as long
// as every write is made through `write`.

/** @typedef {{ size: number }} Head what R2 knows of an object, without its body */
/** @typedef {{ head: Head, bytes?: Uint8Array<ArrayBuffer> }} File */

// More than a key and its attributes usually take.
const HEAD_BYTES = 2048;

export class RecentFiles {
  #room;
  /**
   * The least recently used comes first. An entry without a file stands for a call under way,
   * whose result is kept only if the entry is still there.
   * @type {Map<string, { file?: File }>}
   */
  #entries = new Map();
  /**
   * How many writes to each key may yet take effect. One that failed or was abandoned counts for
   * ever, since nothing tells whether it will.
   * @type {Map<string, number>}
   */
  #unsettled = new Map();

  /** @param {number} budget in bytes */
  constructor(budget) {
    this.#room = budget;
  }

  /** @param {string} key */
  find(key) {
    const entry = this.#entries.get(key);
    if (entry) this.#put(key, entry);
    return entry?.file;
  }

  /**
   * Call it before asking storage.
   * @param {string} key
   * @returns {(file: File) => void} keeps the answer, unless a write may have outdated it
   */
  expect(key) {
    if (this.#unsettled.has(key)) return () => {};
    const entry = this.#entries.get(key) ?? {};
    this.#put(key, entry);
    return (file) => {
      if (this.#entries.get(key) === entry) this.#put(key, { file });
    };
  }

  /**
   * @template T
   * @param {string[]} keys
   * @param {() => Promise<T>} change
   * @param {(result: T) => File | undefined} [stored] what the keys hold afterwards, if known
   */
  async write(keys, change, stored) {
    for (const key of keys) this.#drop(key);
    const keeps = stored ? keys.map((key) => this.expect(key)) : [];
    for (const key of keys) this.#count(key, 1);
    const result = await change();
    for (const key of keys) this.#count(key, -1);
    const file = stored?.(result);
    if (file) for (const keep of keeps) keep(file);
    return result;
  }

  /**
   * @param {string} key
   * @param {number} step
   */
  #count(key, step) {
    const count = (this.#unsettled.get(key) ?? 0) + step;
    if (count === 0) this.#unsettled.delete(key);
    else this.#unsettled.set(key, count);
  }

  /**
   * @param {string} key
   * @param {{ file?: File }} entry
   */
  #put(key, entry) {
    this.#drop(key);
    this.#entries.set(key, entry);
    this.#room -= weight(entry);
    for (const oldest of this.#entries.keys()) {
      if (this.#room >= 0) break;
      this.#drop(oldest);
    }
  }

  /** @param {string} key */
  #drop(key) {
    const entry = this.#entries.get(key);
    if (!entry) return;
    this.#entries.delete(key);
    this.#room += weight(entry);
  }
}

/** @param {{ file?: File }} entry */
function weight({ file }) {
  return HEAD_BYTES + (file?.bytes?.length ?? 0);
}
