// `npm test` runs every test. `npm test -- <arguments for pytest>` runs only end-to-end tests.

import { main } from "./lib/cli.js";
import {
  inParallel,
  runEndToEndTests,
  runNativeTests,
  runWithPassingFaults,
  setUpTests,
} from "./lib/tests.js";

await main(async () => {
  const pytestArgs = process.argv.slice(2);

  await setUpTests();
  if (pytestArgs.length === 0) await runNativeTests();
  // Naming the whole folder beside one of its files would run everything.
  const namesTests = pytestArgs.some((arg) => /^(\.\/)?tests\//.test(arg));
  await runEndToEndTests([...(namesTests ? [] : ["tests", ...inParallel()]), ...pytestArgs]);
  if (pytestArgs.length === 0) await runWithPassingFaults();
});
