// Rust from rustup. The user's default toolchain is never updated or switched.

import path from "node:path";

import { Failure, say } from "./cli.js";
import { prependToPath, probe, run } from "./commands.js";
import { canBuildWorker, isRecentEnough } from "./rustc.js";
import { minimumRustVersion, WASM_TARGET } from "./workspace.js";

export function hasRustup() {
  return probe("rustup", ["--version"]) !== undefined;
}

/** Uses the active toolchain or, if that is too old, the workspace's minimum version beside it. */
export async function useRustup() {
  const active = probe("rustup", ["which", "rustc"]);
  const toolchain = active && isRecentEnough(active) ? undefined : minimumRustVersion();
  const selector = toolchain ? ["--toolchain", toolchain] : [];
  const findRustc = () => probe("rustup", ["which", ...selector, "rustc"]);

  if (toolchain && !findRustc()) {
    say(`Installing Rust ${toolchain} with rustup`);
    const options = ["--profile=minimal", "--no-self-update"];
    await run("rustup", ["toolchain", "install", toolchain, ...options]);
  }
  const rustc = findRustc();
  if (!rustc) throw new Failure("rustup has no rustc. See `rustup show`.");
  if (!canBuildWorker(rustc)) {
    say(`Installing the ${WASM_TARGET} target with rustup`);
    await run("rustup", ["target", "add", ...selector, WASM_TARGET]);
  }

  if (toolchain) process.env.RUSTUP_TOOLCHAIN = toolchain;
  prependToPath(path.dirname(rustc));
}
