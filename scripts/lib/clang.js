// A C compiler for WebAssembly, which the zstd library in the Worker needs.

import { installPackages } from "./apt.js";
import { Failure } from "./cli.js";
import { probe } from "./commands.js";

const HOMEBREW = ["/opt/homebrew/opt/llvm/bin/", "/usr/local/opt/llvm/bin/"];
const VERSIONS = Array.from({ length: 12 }, (_, older) => `-${25 - older}`);

/** Points cargo at the newest clang that can compile for wasm, unless the user has chosen one. */
export async function setUpClang() {
  if (process.env.CC_wasm32_unknown_unknown || useClang()) return;
  await installPackages("clang and LLVM (on macOS: brew install llvm)", ["clang", "llvm"]);
  if (!useClang()) throw new Failure("No clang that compiles for wasm32 was found.");
}

function useClang() {
  const places = [...VERSIONS, ""].map((suffix) => ["", suffix]);
  for (const [folder, suffix] of [...places, ...HOMEBREW.map((brewed) => [brewed, ""])]) {
    const [clang, archiver] = ["clang", "llvm-ar"].map((name) => `${folder}${name}${suffix}`);
    if (probe(clang, ["--print-targets"])?.includes("wasm32") && probe(archiver, ["--version"])) {
      process.env.CC_wasm32_unknown_unknown = clang;
      process.env.AR_wasm32_unknown_unknown = archiver;
      return true;
    }
  }
  return false;
}
