// Reading, writing and fingerprinting the small files that record what is already done.

import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import path from "node:path";

import { ROOT } from "./paths.js";

/**
 * @param {string} file
 * @returns {string} its text, which is empty if there is no such file
 */
export function readText(file) {
  return existsSync(file) ? readFileSync(file, "utf8") : "";
}

/**
 * Writes a file, creating its folder if need be.
 * @param {string} file
 * @param {string} text
 */
export function writeText(file, text) {
  mkdirSync(path.dirname(file), { recursive: true });
  writeFileSync(file, text);
}

/**
 * A hash that changes when a file's name or content does, or one of the settings.
 * @param {string[]} files
 * @param {unknown[]} [settings]
 */
export function fingerprint(files, settings = []) {
  const hash = createHash("sha256").update(JSON.stringify(settings));
  for (const file of files) {
    const content = readFileSync(file);
    hash.update(`\0${path.relative(ROOT, file)}\0${content.length}\0`).update(content);
  }
  return hash.digest("hex");
}
