// Builds api-worker into the JavaScript and WebAssembly that wrangler runs.

import { existsSync, rmSync } from "node:fs";
import path from "node:path";

import {
  setUpCargoTools,
  WASM_BINDGEN,
  WORKER_BUILD,
  WORKER_BUILD_VERSION,
} from "./cargo-tools.js";
import { say } from "./cli.js";
import { run } from "./commands.js";
import { fingerprint, readText, writeText } from "./files.js";
import { NODE_BIN, ROOT, WORKER_OUTPUT } from "./paths.js";
import { identity } from "./rustc.js";
import { withTargetFolder } from "./target-folder.js";
import { configurationFiles, sourceFiles } from "./workspace.js";

const STAMP = path.join(WORKER_OUTPUT, ".inputs");
const OUTPUTS = ["index.js", "index_bg.wasm"].map((name) => path.join(WORKER_OUTPUT, name));

export function isBuildSkipped() {
  return process.env.EDGE_TABLES_SKIP_BUILD === "1";
}

/**
 * Builds the Worker, once Rust and the npm packages are set up. Output that is up to date is left
 * untouched, so that a server running from it does not reload.
 * @param {"local" | "release"} profile
 */
export async function buildWorker(profile) {
  if (isBuildSkipped()) return;
  // --no-opt leaves out wasm-opt, which worker-build would download.
  const args = ["--profile", profile, "--no-opt", "api-worker", "--locked"];
  const settings = [args, identity("rustc"), WORKER_BUILD_VERSION, process.env.RUSTFLAGS];
  const sources = () => sourceFiles(["api-worker", "shared"]);
  const inputs = () => fingerprint([...configurationFiles(), ...sources()], settings);
  const isUpToDate = () => OUTPUTS.every(existsSync) && readText(STAMP) === inputs();
  if (isUpToDate()) return;

  await withTargetFolder(async () => {
    if (isUpToDate()) return; // Built by the process that we waited for.
    await setUpCargoTools();
    say(`Building the Worker (${profile} profile) into ${path.relative(ROOT, WORKER_OUTPUT)}`);
    // Taken first, so that an edit made during the build is not recorded as built.
    const built = inputs();
    rmSync(STAMP, { force: true });
    await run(WORKER_BUILD, args, {
      env: {
        WASM_BINDGEN_BIN: WASM_BINDGEN,
        ESBUILD_BIN: path.join(NODE_BIN, "esbuild"),
        // A request whose client hangs up would otherwise be abandoned with its memory still held.
        RUN_TO_COMPLETION: "1",
      },
    });
    // worker-build's own ignore file would keep the output out of the npm package.
    rmSync(path.join(WORKER_OUTPUT, ".gitignore"), { force: true });
    writeText(STAMP, built);
  });
}
