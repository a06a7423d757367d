// Where things live. The cache is outside the checkout so that a fresh clone reuses it.

import { homedir } from "node:os";
import path from "node:path";
import { fileURLToPath } from "node:url";

const { CARGO_HOME, CARGO_TARGET_DIR, EDGE_TABLES_CACHE, XDG_CACHE_HOME } = process.env;

export const ROOT = path.resolve(fileURLToPath(new URL("../..", import.meta.url)));
export const NODE_BIN = path.join(ROOT, "node_modules/.bin");
export const WORKER_OUTPUT = path.join(ROOT, "api-worker/build");
export const CONSOLE_OUTPUT = path.join(ROOT, "web-console/build");
export const DEV_VARS = path.join(ROOT, ".dev.vars");

export const CACHE = path.resolve(
  EDGE_TABLES_CACHE || path.join(XDG_CACHE_HOME || path.join(homedir(), ".cache"), "edge-tables"),
);
export const TOOLS = path.join(CACHE, "tools");
export const VENV = path.join(CACHE, "venv");
export const TARGET = path.resolve(CARGO_TARGET_DIR || path.join(CACHE, "target"));
export const CARGO_BIN = path.join(CARGO_HOME || path.join(homedir(), ".cargo"), "bin");
