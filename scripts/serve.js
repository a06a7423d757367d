#!/usr/bin/env node
// `npx edge-tables`: serves the packaged build, with its state and secrets in the current folder.

import path from "node:path";

import { main } from "./lib/cli.js";
import { prebuiltConfig } from "./lib/config.js";
import { writeText } from "./lib/files.js";
import { setUpSecrets } from "./lib/secrets.js";
import { serve } from "./lib/wrangler.js";

const USAGE = `Usage: edge-tables [--port N] [--var NAME:VALUE] [other options of \`wrangler dev\`]

Serves Edge Tables, by default at http://127.0.0.1:8787. The keys are kept in .dev.vars and the
data in .wrangler/state, both in the current folder.`;

await main(async () => {
  const args = process.argv.slice(2);
  if (args.includes("--help") || args.includes("-h")) return console.log(USAGE);

  // wrangler looks for the secrets and the state beside its configuration.
  const config = path.resolve(".edge-tables.json");
  writeText(config, JSON.stringify(prebuiltConfig(), null, 2));
  setUpSecrets(path.resolve(".dev.vars"));
  process.exitCode = await serve(["--config", config, ...args], process.cwd());
});
