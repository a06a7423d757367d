// A Worker that makes the calls which a request lists, so that it can pass any limit.

import { WorkerEntrypoint } from "cloudflare:workers";

const STEPS = {
  put: async ({ FILES }, key, text) => (await FILES.put(key, new Response(text).body)).size,
  putIfAbsent: async ({ FILES }, key) =>
    Boolean(await FILES.put(key, "new", { onlyIf: { etagDoesNotMatch: "*" } })),
  head: async ({ FILES }, key) => (await FILES.head(key))?.size,
  heads: async ({ FILES }, count) =>
    (await Promise.all(Array.from({ length: count }, () => FILES.head("a")))).length,
  async get({ FILES }, key, range) {
    const { body, bodyUsed } = await FILES.get(key, { range });
    // The `worker` crate gives no body that says it was used.
    return bodyUsed ? null : new Response(body).text();
  },
  list: async ({ FILES }, prefix) => (await FILES.list({ prefix })).objects.length,
  delete: ({ FILES }, key) => FILES.delete([key]),
  async upload({ FILES }, key, text) {
    const { uploadId } = await FILES.createMultipartUpload(key);
    const upload = FILES.resumeMultipartUpload(key, uploadId);
    return (await upload.complete([await upload.uploadPart(1, text)])).size;
  },
  abandon: async ({ FILES }, key) => (await FILES.createMultipartUpload(key)).abort(),
  sleep: (_, millis) => new Promise((resolve) => setTimeout(resolve, millis)),
  now: () => Date.now(),
  async object({ PROBES }, name, steps) {
    const init = { method: "POST", body: JSON.stringify(steps) };
    return (await PROBES.getByName(name).fetch("http://object/", init)).json();
  },
  together: (env, ...steps) => Promise.all(steps.map((step) => take(env, step))),
  sql: ({ storage }, statement) => storage.sql.exec(statement).toArray(),
  async alarm({ storage }, steps) {
    await storage.put("steps", steps);
    await storage.setAlarm(Date.now());
  },
};

async function take(env, [name, ...parts]) {
  try {
    return await STEPS[name](env, ...parts);
  } catch (error) {
    return { error: error.message, ...error };
  }
}

async function takeAll(env, steps) {
  const results = [];
  for (const step of steps) results.push(await take(env, step));
  return Response.json(results);
}

export class Probe {
  constructor({ storage }, env) {
    this.env = { ...env, storage };
  }

  async fetch(request) {
    return takeAll(this.env, await request.json());
  }

  async alarm() {
    await takeAll(this.env, await this.env.storage.get("steps"));
  }
}

export default class extends WorkerEntrypoint {
  async fetch(request) {
    return takeAll(this.env, request.body ? await request.json() : []);
  }
}
