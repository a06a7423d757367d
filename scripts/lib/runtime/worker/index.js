// What workerd loads: the Worker, with what it needs on this machine only. It answers nothing
// itself. It shares the Worker's isolate, since a hop between two costs as much as a small request.

// @ts-expect-error Only workerd has this module.
import { env } from "cloudflare:workers";

// @ts-expect-error services.js gives the Worker's main module this name.
import Worker from "../main.js";
import { withClientsAddress } from "./address.js";
import { rememberingMethods } from "./bucket.js";
// @ts-expect-error services.js makes this module.
import settings from "./settings.json";

export * from "../main.js";

// The Worker and its Durable Objects share these bindings.
for (const name of settings.buckets) Object.assign(env[name], rememberingMethods(env[name]));

export default class extends Worker {
  /** @param {Request} request */
  fetch(request) {
    return super.fetch(withClientsAddress(request, settings.upstream));
  }
}
