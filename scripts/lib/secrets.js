// The secrets of a local deployment, which wrangler reads from .dev.vars.

import { randomBytes, randomInt } from "node:crypto";
import { appendFileSync, chmodSync } from "node:fs";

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

/** Adds a random value for each missing secret. Stored data may depend on those already there. */
export function setUpSecrets() {
  const text = readText(DEV_VARS);
  const missing = Object.entries(GENERATORS).filter(
    ([name]) => !new RegExp(`^\\s*(export\\s+)?${name}\\s*[=:]`, "m").test(text),
  );
  if (missing.length === 0) return;

  say(`Writing random ${missing.map(([name]) => name).join(", ")} to .dev.vars`);
  const lineBreak = text === "" || text.endsWith("\n") ? "" : "\n";
  const lines = missing.map(([name, generate]) => `${name}=${generate()}\n`).join("");
  appendFileSync(DEV_VARS, lineBreak + lines, { mode: OWNER_ONLY });
  chmodSync(DEV_VARS, OWNER_ONLY);
}

/** @param {number} length */
function alphanumeric(length) {
  return Array.from({ length }, () => ALPHANUMERIC[randomInt(ALPHANUMERIC.length)]).join("");
}
