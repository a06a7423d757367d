// The npm packages: wrangler, the Node 22 that it needs, esbuild and the linters.

import { existsSync } from "node:fs";
import path from "node:path";

import { say } from "./cli.js";
import { prependToPath, run } from "./commands.js";
import { readText } from "./files.js";
import { NODE_BIN, ROOT } from "./paths.js";

/** Installs the packages if they differ from the lock file, and puts their programs on PATH. */
export async function setUpNodeModules() {
  if (!isInstalled()) {
    say("Installing the npm packages");
    // `npm ci` deletes node_modules, so it must not run on the Node inside it.
    const PATH = (process.env.PATH ?? "")
      .split(path.delimiter)
      .filter((folder) => folder !== NODE_BIN)
      .join(path.delimiter);
    // On Node 20 npm warns about every package that wants 22, although they will be run on 22.
    const quiet = ["--loglevel=error", "--no-audit", "--no-fund"];
    await run("npm", ["ci", "--include=dev", ...quiet], { env: { PATH } });
  }
  prependToPath(NODE_BIN);
}

function isInstalled() {
  const installed = packagesIn("node_modules/.package-lock.json");
  return (
    existsSync(path.join(NODE_BIN, "node")) &&
    Object.entries(packagesIn("package-lock.json")).every(
      ([name, { version, optional }]) =>
        name === "" || optional || installed[name]?.version === version,
    )
  );
}

/**
 * @param {string} lockFile
 * @returns {Record<string, { version: string, optional?: boolean }>}
 */
function packagesIn(lockFile) {
  return JSON.parse(readText(path.join(ROOT, lockFile)) || "{}").packages ?? {};
}
