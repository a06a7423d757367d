// Builds what the package ships, when npm packs the checkout or installs it from git.

import { realpathSync } from "node:fs";
import path from "node:path";

import { main } from "./lib/cli.js";
import { run } from "./lib/commands.js";
import { ROOT } from "./lib/paths.js";

const { INIT_CWD = ROOT, npm_command: command = "" } = process.env;

// npm also calls this after it installs the checkout's own packages, when nothing should be built.
const isCalledFromCheckout = !path.relative(ROOT, realpathSync(INIT_CWD)).startsWith("..");

await main(async () => {
  if (isCalledFromCheckout && !["pack", "publish"].includes(command)) return;
  // Standard output belongs to npm, which prints the package's name there.
  await run(process.execPath, ["scripts/build.js", "--release"], { stdio: ["ignore", 2, 2] });
});
