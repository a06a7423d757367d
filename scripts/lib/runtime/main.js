// Serves a Worker on workerd, with one port that leads to nothing else. The arguments are
// wrangler's configuration and the options of `npm start`. A parent is sent the open address.

import path from "node:path";

import { serializeConfig } from "miniflare";

import { main } from "../cli.js";
import { readConfig } from "../config.js";
import { parseOptions } from "../options.js";
import { readSecrets } from "../secrets.js";
import { claim, stateFolder } from "../state.js";
import { WORKER, workerServices } from "./services.js";
import { listener } from "./socket.js";
import { runWorkerd } from "./workerd.js";

await main(async () => {
  const [file, ...args] = process.argv.slice(2);
  const [config, options] = [readConfig(file), parseOptions(args)];
  const folder = path.dirname(file);
  const state = stateFolder(folder, options["persist-to"]);
  claim(state);
  const secrets = readSecrets(path.join(folder, ".dev.vars"));

  const { socket, origin } = await listener(options, config.dev);
  const services = await workerServices(config, {
    state,
    variables: { ...config.vars, ...secrets, ...options.variables },
    upstream: { host: options["local-upstream"], protocol: options["upstream-protocol"] },
  });
  const sockets = [{ ...socket, service: { name: WORKER } }];

  const inspector = options["inspector-port"];
  const flags = inspector === undefined ? [] : [`--inspector-addr=127.0.0.1:${inspector}`];
  await runWorkerd(serializeConfig({ ...services, sockets }), flags, (port, pid) =>
    process.send?.({ address: `${origin}:${port}`, pid }),
  );
});
// Node's own teardown drops the signal handlers, and a stop signal often comes twice.
process.exit();
