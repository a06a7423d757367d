// `npm run bench` measures the build of `npm start`, or with `--release` the one that is deployed.
// Other arguments name the benchmarks to run.

import path from "node:path";

import { main } from "./lib/cli.js";
import { run } from "./lib/commands.js";
import { setUpJava } from "./lib/java.js";
import { ROOT } from "./lib/paths.js";
import { setUpAndBuild } from "./lib/product.js";
import { PYTHON, setUpPython } from "./lib/python.js";

await main(async () => {
  await setUpJava();
  const args = process.argv.slice(2);
  await setUpAndBuild(args.includes("--release") ? "release" : "local");
  await setUpPython();
  // The benchmarks use the tests' servers and clients.
  const env = { PYTHONPATH: path.join(ROOT, "tests") };
  await run(PYTHON, ["-m", "bench", ...args.filter((each) => each !== "--release")], { env });
});
