// Makes cargo's target folder safe to share between checkouts.
//
// Cargo knows a member crate by its path within the workspace, and rebuilds it only if a source
// file is newer than the last build. On its own it would hand one checkout the build of another.

import { statSync, utimesSync } from "node:fs";
import path from "node:path";

import { readText, writeText } from "./files.js";
import { withLock } from "./lock.js";
import { ROOT, TARGET } from "./paths.js";
import { identity } from "./rustc.js";
import { sourceFiles } from "./workspace.js";

const LAST_USER = path.join(TARGET, "edge-tables-last-user");

/**
 * Runs `work` with the target folder to itself. If another checkout or compiler used the folder
 * last, cargo is made to rebuild the member crates; dependencies are reused.
 * @param {() => Promise<void>} work
 */
export function withTargetFolder(work) {
  return withLock(path.join(TARGET, "edge-tables.lock"), async () => {
    // The inode tells this checkout from another that was moved to the same path.
    const user = [ROOT, statSync(ROOT).ino, identity("rustc")].join("\n");
    if (readText(LAST_USER) !== user) {
      const now = new Date();
      for (const file of sourceFiles()) utimesSync(file, now, now);
      writeText(LAST_USER, user);
    }
    await work();
  });
}
