// A Worker that does only the storage work of each request: what no implementation can beat.

// @ts-expect-error Only workerd has this module.
import { WorkerEntrypoint } from "cloudflare:workers";

const METADATA = new Uint8Array(3000);

export class Floor {
  /**
   * @param {any} state
   * @param {any} env
   */
  constructor(state, env) {
    this.sql = state.storage.sql;
    this.files = env.FILES;
    this.sql.exec("CREATE TABLE IF NOT EXISTS pointer (id INTEGER PRIMARY KEY, file TEXT)");
  }

  /** @param {Request} request */
  async fetch(request) {
    if (request.method === "POST") {
      const file = crypto.randomUUID();
      await this.files.put(file, METADATA);
      this.sql.exec("REPLACE INTO pointer VALUES (1, ?)", file);
    }
    return Response.json(this.sql.exec("SELECT file FROM pointer WHERE id = 1").toArray());
  }
}

export default class extends WorkerEntrypoint {
  /** @param {Request} request */
  async fetch(request) {
    // @ts-expect-error The runtime's class has it.
    const { env } = this;
    if (request.url.endsWith("/healthz")) return new Response();
    if (!request.url.endsWith("/object")) {
      return env.FLOOR.getByName("one").fetch(request.url, { method: request.method });
    }
    if (request.method === "GET") return new Response((await env.FILES.get("object")).body);
    await env.FILES.put("object", request.body);
    return new Response();
  }
}
