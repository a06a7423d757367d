// `npm start [-- <arguments for wrangler dev>]`: from a fresh clone to a running service.

import { main } from "./lib/cli.js";
import { buildConsole } from "./lib/console.js";
import { setUpNodeModules } from "./lib/node-modules.js";
import { setUpRust } from "./lib/rust.js";
import { setUpSecrets } from "./lib/secrets.js";
import { buildWorker } from "./lib/worker.js";
import { serve } from "./lib/wrangler.js";

await main(async () => {
  await setUpNodeModules();
  await setUpRust();
  await buildWorker("local");
  await buildConsole();
  setUpSecrets();
  process.exitCode = await serve(process.argv.slice(2));
});
