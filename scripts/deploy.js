// `npm run deploy [-- --dry-run]`: builds the release and puts it on Cloudflare.

import path from "node:path";

import { Failure, main } from "./lib/cli.js";
import { run } from "./lib/commands.js";
import { deploy, realWrangler } from "./lib/deployment.js";
import { setUpNodeModules } from "./lib/node-modules.js";
import { ROOT } from "./lib/paths.js";

await main(async () => {
  const args = process.argv.slice(2);
  const unknown = args.find((arg) => arg !== "--dry-run");
  if (unknown !== undefined) {
    throw new Failure(`Unknown argument "${unknown}": the only option is --dry-run.`, 2);
  }
  await setUpNodeModules();
  // First, so that a failed build leaves the account untouched.
  await run(process.execPath, ["scripts/build.js", "--release"]);

  const wrangler = realWrangler();
  if (args.includes("--dry-run")) return wrangler.run(["deploy", "--dry-run"]);
  const { readConfig } = await import("./lib/config.js");
  deploy(wrangler, readConfig().r2_buckets[0].bucket_name, path.join(ROOT, ".deploy.vars"));
});
