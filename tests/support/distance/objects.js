// A Durable Object binding at a distance. Cloudflare does not list these calls among those that
// take one of the six connections.

import { nextFault, objectError } from "./faults.js";
import { loseObjectsWrites } from "./limits.js";
import { overlay, record, travel, world } from "./world.js";

export function distantNamespace(namespace, binding, caller) {
  function distantStub(stub) {
    let broken;
    return overlay(stub, {
      async fetch(resource, init) {
        // A stub that has failed stays broken.
        if (broken) throw broken;
        const request = new Request(resource, init);
        const fault = nextFault(world.settings.objects, binding, () => text(init?.body));
        const event = record({ kind: "object", method: binding, by: caller.name, pending: true });
        const trip = travel(world.settings.object_ms, async () => {
          if (!fault) return stub.fetch(request);
          if (fault.moment === "after") {
            await (await stub.fetch(request)).arrayBuffer();
            loseObjectsWrites();
          }
          event.fault = fault.error;
          broken = objectError(fault.error);
          throw broken;
        });
        return trip.finally(() => (event.pending = false));
      },
    });
  }

  return overlay(namespace, {
    get: (...parts) => distantStub(namespace.get(...parts)),
    getByName: (...parts) => distantStub(namespace.getByName(...parts)),
  });
}

function text(body) {
  return body instanceof Uint8Array ? new TextDecoder().decode(body) : String(body ?? "");
}
