// The two programs that turn the compiled crate into a Worker, built from their crates.

import path from "node:path";

import { installPackages } from "./apt.js";
import { Failure, say } from "./cli.js";
import { probe, run } from "./commands.js";
import { TOOLS } from "./paths.js";
import { wasmBindgenVersion } from "./workspace.js";

export const WORKER_BUILD_VERSION = "0.8.7";
export const WORKER_BUILD = path.join(TOOLS, "bin/worker-build");
export const WASM_BINDGEN = path.join(TOOLS, "bin/wasm-bindgen");

/** Installs each tool unless the right version is in the cache. */
export async function setUpCargoTools() {
  // Low optimisation levels: the tools take far longer to compile than they ever do to run.
  if (versionOf(WORKER_BUILD) !== WORKER_BUILD_VERSION) {
    if (process.platform === "linux" && probe("pkg-config", ["openssl"]) === undefined) {
      await installPackages("pkg-config and OpenSSL's headers", ["pkg-config", "libssl-dev"]);
    }
    await install(`worker-build@${WORKER_BUILD_VERSION}`, WORKER_BUILD, "0");
  }
  const bindgenVersion = wasmBindgenVersion();
  if (versionOf(WASM_BINDGEN) !== bindgenVersion) {
    await install(`wasm-bindgen-cli@${bindgenVersion}`, WASM_BINDGEN, "1");
  }
}

/** @param {string} program */
function versionOf(program) {
  return probe(program, ["--version"])?.match(/\d+\.\d+\.\d+/)?.[0];
}

/**
 * @param {string} crate
 * @param {string} program
 * @param {string} optLevel
 */
async function install(crate, program, optLevel) {
  say(`Installing ${crate} into ${TOOLS} (once; a few minutes)`);
  const args = ["install", "--force", "--root", TOOLS, crate, "--bin", path.basename(program)];
  // With no target folder set, cargo builds in a temporary one and removes it afterwards.
  const env = { CARGO_PROFILE_RELEASE_OPT_LEVEL: optLevel, CARGO_TARGET_DIR: undefined };
  try {
    await run("cargo", [...args, "--locked"], { env });
  } catch (error) {
    if (!(error instanceof Failure)) throw error;
    // A registry mirror may not yet have every version that the tool's lock file names.
    say(`Installing ${crate} again, with the dependency versions that the registry has`);
    await run("cargo", args, { env });
  }
}
