// The steps from an empty Cloudflare account to a running service. All are safe to repeat.

import { parseEnv } from "node:util";

import { Failure, say } from "./cli.js";
import { readText } from "./files.js";
import { SECRET_NAMES, setUpSecrets } from "./secrets.js";

/**
 * @typedef {object} Wrangler
 * @property {(args: string[], input?: string) => void} run throws if the command fails
 * @property {(args: string[]) => string | undefined} ask the output, or nothing on failure
 */

/**
 * @param {Wrangler} wrangler
 * @param {string} bucket the R2 bucket's name
 * @param {string} secretsFile the only readable copy of the secrets that this creates
 */
export function deploy(wrangler, bucket, secretsFile) {
  if (wrangler.ask(["r2", "bucket", "info", bucket]) === undefined) {
    say(`Creating the R2 bucket ${bucket}`);
    wrangler.run(["r2", "bucket", "create", bucket, "--update-config=false"]);
  }

  // Until it has its secrets, a new Worker refuses every request.
  say("Deploying the Worker and its migrations");
  wrangler.run(["deploy"]);

  const present = deployedSecrets(wrangler);
  const missing = SECRET_NAMES.filter((name) => !present.includes(name));
  if (missing.length === 0) return;

  setUpSecrets(secretsFile, missing);
  const saved = parseEnv(readText(secretsFile));
  say(`Uploading ${missing.join(", ")}`);
  const values = Object.fromEntries(missing.map((name) => [name, saved[name]]));
  wrangler.run(["secret", "bulk"], JSON.stringify(values));
  say(`Keep ${secretsFile} safe: Cloudflare does not show a secret again.`);
}

/**
 * Any doubt is a failure, because a secret that is taken for missing would be replaced.
 * @param {Wrangler} wrangler
 * @returns {string[]}
 */
function deployedSecrets(wrangler) {
  let listed;
  try {
    listed = JSON.parse(wrangler.ask(["secret", "list", "--format", "json"]) ?? "");
  } catch {
    // Reported below.
  }
  if (!Array.isArray(listed) || !listed.every((each) => typeof each?.name === "string")) {
    throw new Failure("`wrangler secret list` gave no list of secrets, so none was changed.");
  }
  return listed.map((each) => each.name);
}
