// Java 17, which the tests need for Spark.

import { existsSync, readdirSync } from "node:fs";
import path from "node:path";

import { installPackages } from "./apt.js";
import { Failure } from "./cli.js";
import { prependToPath, probe } from "./commands.js";

const INSTALLED_JVMS = "/usr/lib/jvm";

/** Points JAVA_HOME and PATH at Java 17, installing it if there is none. */
export async function setUpJava() {
  let home = findJava17();
  if (!home) {
    await installPackages("Java 17", ["openjdk-17-jre-headless"]);
    home = findJava17();
  }
  if (!home) throw new Failure("Could not find Java 17. Set JAVA_HOME to its folder.");
  process.env.JAVA_HOME = home;
  prependToPath(path.join(home, "bin"));
}

/** @returns {string | undefined} its home folder */
function findJava17() {
  const { JAVA_HOME } = process.env;
  const installed = existsSync(INSTALLED_JVMS) ? readdirSync(INSTALLED_JVMS) : [];
  const candidates = [
    ...(JAVA_HOME ? [path.join(JAVA_HOME, "bin/java")] : []),
    "java",
    ...installed.map((name) => path.join(INSTALLED_JVMS, name, "bin/java")),
  ];
  for (const java of candidates) {
    const settings = probe(java, ["-XshowSettings:properties", "-version"], "stderr") ?? "";
    if (/java\.specification\.version = 17$/m.test(settings)) {
      return /java\.home = (.+)/.exec(settings)?.[1];
    }
  }
  return undefined;
}
