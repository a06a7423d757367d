// Questions for a Rust compiler.

import { existsSync } from "node:fs";

import { probe } from "./commands.js";
import { minimumRustVersion, WASM_TARGET } from "./workspace.js";

/**
 * Text that differs between any two builds of the compiler; empty if it does not run.
 * @param {string} rustc
 */
export function identity(rustc) {
  return probe(rustc, ["--version", "--verbose"]) ?? "";
}

/** @param {string} rustc */
export function isRecentEnough(rustc) {
  const version = /^release: ([\d.]+)/m.exec(identity(rustc))?.[1] ?? "0";
  return version.localeCompare(minimumRustVersion(), "en", { numeric: true }) >= 0;
}

/** @param {string} rustc */
export function canBuildWorker(rustc) {
  const library = probe(rustc, ["--target", WASM_TARGET, "--print", "target-libdir"]);
  return library !== undefined && existsSync(library) && isRecentEnough(rustc);
}
