// Keeps hold of the wasm memory. It must be imported before the Worker.

/** @type {WebAssembly.Memory[]} */
const memories = [];

WebAssembly.Instance = new Proxy(WebAssembly.Instance, {
  construct(target, args) {
    const instance = Reflect.construct(target, args);
    memories.push(instance.exports.memory);
    return instance;
  },
});

/** Wasm memory never shrinks, so its size is also its peak. */
export function wasmBytes() {
  return Math.max(...memories.map((memory) => memory.buffer.byteLength));
}
