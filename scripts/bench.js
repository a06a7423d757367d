// `npm run bench` measures the release build. Arguments name the benchmarks to run.

import path from "node:path";

import { main } from "./lib/cli.js";
import { run } from "./lib/commands.js";
import { buildConsole } from "./lib/console.js";
import { setUpJava } from "./lib/java.js";
import { setUpNodeModules } from "./lib/node-modules.js";
import { ROOT } from "./lib/paths.js";
import { PYTHON, setUpPython } from "./lib/python.js";
import { setUpRust } from "./lib/rust.js";
import { buildWorker } from "./lib/worker.js";

await main(async () => {
  await setUpJava();
  await setUpNodeModules();
  await setUpRust();
  await setUpPython();
  await buildWorker("release");
  await buildConsole();
  // The benchmarks use the tests' servers and clients.
  const env = { PYTHONPATH: path.join(ROOT, "tests") };
  await run(PYTHON, ["-m", "bench", ...process.argv.slice(2)], { env });
});
