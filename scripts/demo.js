// `npm run demo` fills a running instance with sample tables. Its argument is the address.

import { main } from "./lib/cli.js";
import { run } from "./lib/commands.js";
import { PYTHON, setUpPython } from "./lib/python.js";

await main(async () => {
  await setUpPython();
  await run(PYTHON, ["demo/fill.py", ...process.argv.slice(2)]);
});
