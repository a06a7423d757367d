// The service's secrets, and the files that hold them.

import { randomBytes, randomInt } from "node:crypto";
import { appendFileSync, chmodSync } from "node:fs";
import path from "node:path";

import { say } from "./cli.js";
import { readText } from "./files.js";
import { DEV_VARS } from "./paths.js";

const ALPHANUMERIC = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789";
const OWNER_ONLY = 0o600;

const GENERATORS = {
  ROOT_ACCESS_KEY_ID: () => alphanumeric(20),
  ROOT_SECRET_ACCESS_KEY: () => alphanumeric(40),
  MASTER_KEY: () => randomBytes(32).toString("hex"),
};

export const SECRET_NAMES = Object.keys(GENERATORS);

/**
 * Adds a random value for each missing secret. Stored data may depend on those already there.
 * @param {string} [file]
 * @param {string[]} [names]
 */
export function setUpSecrets(file = DEV_VARS, names = SECRET_NAMES) {
  const text = readText(file);
  const missing = Object.entries(GENERATORS).filter(
    ([name]) =>
      names.includes(name) && !new RegExp(`^\\s*(export\\s+)?${name}\\s*[=:]`, "m").test(text),
  );
  if (missing.length === 0) return;

  say(`Writing random ${missing.map(([name]) => name).join(", ")} to ${path.basename(file)}`);
  const lineBreak = text === "" || text.endsWith("\n") ? "" : "\n";
  const lines = missing.map(([name, generate]) => `${name}=${generate()}\n`).join("");
  appendFileSync(file, lineBreak + lines, { mode: OWNER_ONLY });
  chmodSync(file, OWNER_ONLY);
}

/** @param {number} length */
function alphanumeric(length) {
  return Array.from({ length }, () => ALPHANUMERIC[randomInt(ALPHANUMERIC.length)]).join("");
}
