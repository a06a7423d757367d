// The parts of `npm test` and `npm run check`.

import { availableParallelism } from "node:os";

import { setUpChromium } from "./chromium.js";
import { say } from "./cli.js";
import { run } from "./commands.js";
import { setUpJava } from "./java.js";
import { setUpAndBuild } from "./product.js";
import { PYTHON, setUpPython } from "./python.js";
import { setUpSecrets } from "./secrets.js";
import { withTargetFolder } from "./target-folder.js";
import { OFFLINE_ENV } from "./wrangler.js";

// Each has a server and a JVM of its own, about 3 GB together.
const MOST_PROCESSES = 4;

export async function setUpTests() {
  await setUpJava();
  await setUpChromium();
  await setUpAndBuild("local");
  await setUpPython();
  setUpSecrets();
}

export async function runNativeTests() {
  say("Running the scripts' tests");
  await run("node", ["--test", "tests/*/*.test.js"]);
  say("Running the Rust tests");
  await withTargetFolder(() => run("cargo", ["test", "--workspace", "--locked"]));
}

/** @param {string[]} pytestArgs */
export async function runEndToEndTests(pytestArgs) {
  say("Running the end-to-end tests");
  await run(PYTHON, ["-m", "pytest", ...pytestArgs], { env: OFFLINE_ENV });
}

/** Runs those that `tests/faults.txt` names again, in one process, since most need the JVM. */
export async function runWithPassingFaults() {
  say("Running some of them again, with every seventh call to R2 or an object failing");
  const env = { ...OFFLINE_ENV, PASSING_FAULTS: "7" };
  await run(PYTHON, ["-m", "pytest", "@tests/faults.txt"], { env });
}

/**
 * Arguments that have pytest share the files out among processes. A client and its server take
 * turns and both wait for the disk, so it takes one process more than there are cores to fill them.
 * The files go in the order given, which should end with quick ones.
 * @returns {string[]}
 */
export function inParallel() {
  const processes = Math.min(availableParallelism() + 1, MOST_PROCESSES);
  return [`--numprocesses=${processes}`, "--dist=loadfile", "--no-loadscope-reorder"];
}
