// wrangler.toml. This module needs the npm packages, so set-up scripts import it late.

import path from "node:path";

import { parse } from "smol-toml";

import { readText } from "./files.js";
import { ROOT } from "./paths.js";

/**
 * @typedef {object} Config
 * @property {string} main
 * @property {unknown} [build]
 * @property {{ directory: string }} assets
 * @property {{ bucket_name: string }[]} r2_buckets
 */

export function readConfig() {
  /** @type {unknown} */
  const config = parse(readText(path.join(ROOT, "wrangler.toml")));
  return /** @type {Config} */ (config);
}

/** A configuration that serves what is already built, from any folder. */
export function prebuiltConfig() {
  const config = readConfig();
  delete config.build;
  config.main = path.join(ROOT, config.main);
  config.assets.directory = path.join(ROOT, config.assets.directory);
  return config;
}
