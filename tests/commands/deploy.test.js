// The steps of `npm run deploy`, against an account that is held in memory.

import assert from "node:assert/strict";
import { once } from "node:events";
import { existsSync, mkdtempSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import path from "node:path";
import { test } from "node:test";
import { parseEnv } from "node:util";
import { Worker } from "node:worker_threads";

import { deploy, realWrangler } from "../../scripts/lib/deployment.js";
import { OFFLINE_ENV } from "../../scripts/lib/wrangler.js";

class Account {
  buckets = [];
  secrets = {};
  deployments = 0;

  listSecrets() {
    const names = Object.keys(this.secrets).map((name) => ({ name }));
    const exists = this.deployments > 0 || names.length > 0;
    return exists ? { output: JSON.stringify(names) } : { error: 'Worker "tables" not found.' };
  }

  findBucket(name) {
    if (this.buckets.includes(name)) return { output: name };
    return { error: "The specified bucket does not exist. [code: 10006]" };
  }

  ask([service, , , name]) {
    return service === "secret" ? this.listSecrets() : this.findBucket(name);
  }

  run([service, , , name], input) {
    if (service === "r2") this.buckets.push(name);
    if (service === "deploy") this.deployments += 1;
    if (service === "secret") Object.assign(this.secrets, JSON.parse(input));
  }
}

function secretsFile(context) {
  const folder = mkdtempSync(path.join(tmpdir(), "deploy-"));
  context.after(() => rmSync(folder, { recursive: true }));
  return path.join(folder, ".deploy.vars");
}

const saved = (file) => ({ ...parseEnv(readFileSync(file, "utf8")) });

test("a new account gets a bucket and secrets, once", (context) => {
  const [account, file] = [new Account(), secretsFile(context)];
  deploy(account, "files", file);
  const first = saved(file);
  assert.equal(Object.keys(first).length, 3);
  assert.equal(statSync(file).mode & 0o777, 0o600);

  rmSync(file);
  deploy(account, "files", file);
  assert.deepEqual([account.buckets, account.deployments, account.secrets], [["files"], 2, first]);
  assert.equal(existsSync(file), false);
});

test("only missing secrets are made", (context) => {
  const [account, file] = [new Account(), secretsFile(context)];
  account.secrets.MASTER_KEY = "existing";
  deploy(account, "files", file);
  assert.deepEqual(account.secrets, { ...saved(file), MASTER_KEY: "existing" });
  assert.equal(saved(file).MASTER_KEY, undefined);
});

test("a Worker that lost its secrets gets the saved ones", (context) => {
  const [account, file] = [new Account(), secretsFile(context)];
  deploy(account, "files", file);
  const first = account.secrets;
  account.secrets = {};
  deploy(account, "files", file);
  assert.deepEqual(account.secrets, first);
});

const FAILURES = [
  "Authentication error [code: 10000]",
  "Please enable R2 through the Cloudflare Dashboard. [code: 10042]",
  "Account 10006 not found. [code: 100060]",
  "fetch failed",
  "",
].map((error) => ({ error }));

for (const answer of FAILURES) {
  test(`a bucket is not taken for missing after ${JSON.stringify(answer)}`, (context) => {
    const [account, file] = [new Account(), secretsFile(context)];
    account.findBucket = () => answer;
    assert.throws(
      () => deploy(account, "files", file),
      ({ message }) => /whether the R2 bucket/.test(message) && message.endsWith(answer.error),
    );
    assert.deepEqual([account.buckets, account.deployments, existsSync(file)], [[], 0, false]);
  });
}

const NO_LISTS = ["", "Please log in", "{}", '["MASTER_KEY"]'].map((output) => ({ output }));

for (const answer of [...FAILURES, ...NO_LISTS]) {
  for (const buckets of [[], ["files"]]) {
    const given = `${JSON.stringify(answer)}, with ${buckets.length} buckets`;
    test(`no secret is made or changed when the list is ${given}`, (context) => {
      const [account, file] = [new Account(), secretsFile(context)];
      account.buckets.push(...buckets);
      account.secrets.MASTER_KEY = "existing";
      account.listSecrets = () => answer;
      assert.throws(() => deploy(account, "files", file), /none was changed/);
      assert.deepEqual(account.secrets, { MASTER_KEY: "existing" });
      assert.deepEqual([account.buckets, existsSync(file)], [buckets, false]);
    });
  }
}

test("a Worker that is not found after its deployment gets no secrets", (context) => {
  const account = new Account();
  account.listSecrets = () => new Account().listSecrets();
  assert.throws(() => deploy(account, "files", secretsFile(context)), /none was changed/);
  assert.deepEqual(account.secrets, {});
});

for (const [what, before] of Object.entries({
  "a bucket": { buckets: ["files"] },
  "a Worker with other secrets": { secrets: { ROOT_ACCESS_KEY_ID: "existing" } },
})) {
  for (const text of ["", "MASTER_KEY=\n"]) {
    test(`no master key is made for ${what}, given ${JSON.stringify(text)}`, (context) => {
      const [account, file] = [new Account(), secretsFile(context)];
      Object.assign(account, structuredClone(before));
      writeFileSync(file, text);
      for (let run = 0; run < 2; run += 1) {
        assert.throws(() => deploy(account, "files", file), /no value for MASTER_KEY/);
      }
      assert.deepEqual([account.secrets, readFileSync(file, "utf8")], [before.secrets ?? {}, text]);
    });
  }
}

test("a first deployment that failed can be repeated", (context) => {
  const [account, file] = [new Account(), secretsFile(context)];
  const failing = {
    ask: (args) => account.ask(args),
    run: (args) => (args[0] === "deploy" ? assert.fail("no paid plan") : account.run(args)),
  };
  assert.throws(() => deploy(failing, "files", file), /no paid plan/);
  deploy(account, "files", file);
  assert.deepEqual(account.secrets, saved(file));
  assert.match(account.secrets.MASTER_KEY, /^[0-9a-f]{64}$/);
});

test("saved secrets in UTF-16 are the ones uploaded", (context) => {
  const [account, file] = [new Account(), secretsFile(context)];
  account.buckets.push("files");
  writeFileSync(file, '\ufeffMASTER_KEY="saved"\r\n', "utf16le");
  deploy(account, "files", file);
  assert.equal(account.secrets.MASTER_KEY, "saved");
  assert.deepEqual(account.secrets, { ...parseEnv(readFileSync(file, "utf16le").slice(1)) });
});

test("a file that cannot be read leaves the account untouched", (context) => {
  const [account, file] = [new Account(), secretsFile(context)];
  writeFileSync(file, "MASTER_KEY=caf\xe9\n", "latin1");
  assert.throws(() => deploy(account, "files", file), /Save it as UTF-8/);
  assert.deepEqual([account.buckets, account.deployments], [[], 0]);
});

// In a thread, since this one waits for wrangler.
const REFUSING_API = `
  const { parentPort, workerData: codes } = require("node:worker_threads");
  const server = require("node:http").createServer(({ url }, response) => {
    const code = url.includes("/r2/") ? codes.bucket : codes.worker;
    response.writeHead(404, { "content-type": "application/json" });
    response.end(JSON.stringify({ success: false, errors: [{ code, message: "Refused." }] }));
  });
  server.listen(0, "127.0.0.1", () => parentPort.postMessage(server.address().port));
`;

/** Until it has a deployment, the real wrangler asks an API on loopback that gives these codes. */
async function askedByWrangler(context, account, codes) {
  const api = new Worker(REFUSING_API, { eval: true, workerData: codes });
  context.after(() => api.terminate());
  const [port] = await once(api, "message");
  const home = path.dirname(secretsFile(context));
  const real = realWrangler({
    ...OFFLINE_ENV,
    CLOUDFLARE_API_BASE_URL: `http://127.0.0.1:${port}`,
    CLOUDFLARE_ACCOUNT_ID: "0".repeat(32),
    CLOUDFLARE_API_TOKEN: "none",
    FORCE_COLOR: "1",
    HOME: home,
  });
  return {
    ask: (args) => (account.deployments > 0 ? account : real).ask(args),
    run: (args, input) => account.run(args, input),
  };
}

test("wrangler's words for a missing bucket and Worker are understood", async (context) => {
  const [account, file] = [new Account(), secretsFile(context)];
  deploy(await askedByWrangler(context, account, { bucket: 10006, worker: 10007 }), "files", file);
  assert.deepEqual([account.buckets, account.secrets], [["files"], saved(file)]);
});

test("wrangler's words for another failure are shown", async (context) => {
  const account = new Account();
  const wrangler = await askedByWrangler(context, account, { bucket: 10042 });
  assert.throws(() => deploy(wrangler, "files", secretsFile(context)), /Refused. \[code: 10042/);
  assert.deepEqual(account.buckets, []);
});
