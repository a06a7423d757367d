// System packages: installed when we are root, otherwise named for the user to install.

import { Failure, say } from "./cli.js";
import { probe, run } from "./commands.js";

export function hasApt() {
  return probe("apt-get", ["--version"]) !== undefined;
}

/**
 * Installs those of `packages` that are missing.
 * @param {string} what what they provide, as the user would call it
 * @param {string[]} packages
 */
export async function installPackages(what, packages) {
  if (!hasApt()) throw new Failure(`Install ${what}, then try again.`);
  const missing = packages.filter((name) => !isInstalled(name));
  if (missing.length === 0) return;

  const names = missing.join(" ");
  if (process.getuid?.() !== 0) {
    throw new Failure(
      `Installing ${what} needs root. Run this, then try again:\n\n` +
        `  sudo apt-get update && sudo apt-get install --no-install-recommends ${names}\n`,
    );
  }
  say(`Installing ${what}: ${names}`);
  const options = { env: { DEBIAN_FRONTEND: "noninteractive" } };
  await run("apt-get", ["update"], options);
  await run(
    "apt-get",
    ["install", "--yes", "--no-install-recommends", "--no-remove", ...missing],
    options,
  );
}

/** @param {string} name */
function isInstalled(name) {
  return probe("dpkg-query", ["--show", "--showformat=${db:Status-Status}", name]) === "installed";
}
