// The Python environment: the real clients that the tests drive, pytest and the linters.

import { existsSync, rmSync } from "node:fs";
import path from "node:path";

import { installPackages } from "./apt.js";
import { Failure, say } from "./cli.js";
import { prependToPath, probe, run } from "./commands.js";
import { fingerprint, readText, writeText } from "./files.js";
import { withLock } from "./lock.js";
import { ROOT, VENV } from "./paths.js";

export const PYTHON = path.join(VENV, "bin/python");

const STAMP = path.join(VENV, ".requirements");
const REQUIREMENTS = ["tests", "bench"].map((folder) =>
  path.join(ROOT, folder, "requirements.txt"),
);
const REQUIREMENTS_NO_DEPS = path.join(ROOT, "tests/requirements-no-deps.txt");

/** Installs the requirements if they have changed, and puts their programs on PATH. */
export async function setUpPython() {
  const wanted = fingerprint([...REQUIREMENTS, REQUIREMENTS_NO_DEPS].filter(existsSync));
  await withLock(`${VENV}.lock`, async () => {
    if (existsSync(PYTHON) && readText(STAMP) === wanted) return;
    rmSync(STAMP, { force: true });
    if (probe(PYTHON, ["-m", "pip", "--version"]) === undefined) await createEnvironment();

    say(`Installing the Python packages into ${VENV}`);
    const pipInstall = ["-m", "pip", "install", "--disable-pip-version-check"];
    await run(PYTHON, [...pipInstall, ...REQUIREMENTS.flatMap((file) => ["--requirement", file])]);
    if (existsSync(REQUIREMENTS_NO_DEPS)) {
      await run(PYTHON, [...pipInstall, "--no-deps", "--requirement", REQUIREMENTS_NO_DEPS]);
    }
    writeText(STAMP, wanted);
  });
  prependToPath(path.dirname(PYTHON));
}

async function createEnvironment() {
  if (probe("python3", ["-c", "import ensurepip, venv"]) === undefined) {
    await installPackages("Python 3.11 or later, with venv", ["python3", "python3-venv"]);
  }
  if (probe("python3", ["-c", "import sys; sys.exit(sys.version_info < (3, 11))"]) === undefined) {
    throw new Failure("The tests need Python 3.11 or later as `python3`.");
  }
  say(`Creating a Python environment in ${VENV}`);
  await run("python3", ["-m", "venv", "--clear", VENV]);
}
