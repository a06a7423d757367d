// The steps from an empty Cloudflare account to a running service. All are safe to repeat.

import { spawnSync } from "node:child_process";
import { stripVTControlCharacters } from "node:util";

import { Failure, say } from "./cli.js";
import { ROOT } from "./paths.js";
import { addSecrets, readSecrets, SECRET_NAMES } from "./secrets.js";
import { wranglerCommand } from "./wrangler.js";

// wrangler has one exit code for every failure, so only its words tell what is missing.
const NO_BUCKET = /\[code:\s+10006\]/;
const NO_WORKER = /Worker "[^"]+".* not found\./;

/**
 * @typedef {object} Wrangler
 * @property {(args: string[], input?: string) => void} run throws if the command fails
 * @property {(args: string[]) => { output?: string, error?: string }} ask gives one of the two
 */

/**
 * @param {NodeJS.ProcessEnv} [env]
 * @returns {Wrangler}
 */
export function realWrangler(env = process.env) {
  const { node, script } = wranglerCommand();
  return {
    ask(args) {
      const done = spawnSync(node, [script, ...args], { cwd: ROOT, env, encoding: "utf8" });
      if (done.status === 0) return { output: done.stdout };
      return { error: done.error?.message ?? stripVTControlCharacters(done.stderr).trim() };
    },
    run(args, input) {
      const { status } = spawnSync(node, [script, ...args], {
        cwd: ROOT,
        env,
        input,
        stdio: [input === undefined ? "inherit" : "pipe", "inherit", "inherit"],
      });
      if (status !== 0) throw new Failure(`\`wrangler ${args.join(" ")}\` failed.`);
    },
  };
}

/**
 * @param {Wrangler} wrangler
 * @param {string} bucket the R2 bucket's name
 * @param {string} secretsFile the only readable copy of the secrets that this creates
 */
export function deploy(wrangler, bucket, secretsFile) {
  // A file that cannot be read stops this before the account is touched.
  readSecrets(secretsFile);

  if (!bucketExists(wrangler, bucket)) {
    // Asked first, so that a failure leaves no bucket without a master key.
    const hasSecrets = deployedSecrets(wrangler, { mayBeNew: true }).length > 0;
    say(`Creating the R2 bucket ${bucket}`);
    wrangler.run(["r2", "bucket", "create", bucket, "--update-config=false"]);
    // Only now is it certain that there is no data: a run that follows a failure cannot tell.
    if (!hasSecrets) addSecrets(secretsFile, ["MASTER_KEY"]);
  }

  // Until it has its secrets, a new Worker refuses every request.
  say("Deploying the Worker and its migrations");
  wrangler.run(["deploy"]);

  const present = deployedSecrets(wrangler, { mayBeNew: false });
  const missing = SECRET_NAMES.filter((name) => !present.includes(name));
  if (missing.length === 0) return;

  addSecrets(secretsFile, missing, {
    found: `nor has the Worker, though it or the R2 bucket ${bucket} may hold data`,
    afresh: "If nothing was ever stored, add a key as below.",
  });
  const saved = readSecrets(secretsFile);
  say(`Uploading ${missing.join(", ")}`);
  const values = Object.fromEntries(missing.map((name) => [name, saved[name]]));
  wrangler.run(["secret", "bulk"], JSON.stringify(values));
  say(`Keep ${secretsFile} safe: Cloudflare does not show a secret again.`);
}

/**
 * @param {Wrangler} wrangler
 * @param {string} bucket
 */
function bucketExists(wrangler, bucket) {
  const { error } = wrangler.ask(["r2", "bucket", "info", bucket]);
  if (error === undefined) return true;
  if (NO_BUCKET.test(error)) return false;
  throw new Failure(
    `\`wrangler r2 bucket info\` could not tell whether the R2 bucket ${bucket} exists, so ` +
      `nothing was changed.\n${error}`,
  );
}

/**
 * Any doubt is a failure, because a secret that is taken for missing would be replaced.
 * @param {Wrangler} wrangler
 * @param {{ mayBeNew: boolean }} worker
 * @returns {string[]}
 */
function deployedSecrets(wrangler, { mayBeNew }) {
  const { output = "", error = "" } = wrangler.ask(["secret", "list", "--format", "json"]);
  if (mayBeNew && NO_WORKER.test(error)) return [];
  const names = listedNames(output);
  if (names) return names;
  throw new Failure(
    `\`wrangler secret list\` gave no list of secrets, so none was changed.\n${error}`,
  );
}

/**
 * @param {string} json
 * @returns {string[] | undefined}
 */
function listedNames(json) {
  let listed;
  try {
    listed = JSON.parse(json);
  } catch {
    return undefined;
  }
  if (!Array.isArray(listed)) return undefined;
  const names = listed.map((each) => each?.name);
  return names.every((name) => typeof name === "string") ? names : undefined;
}
