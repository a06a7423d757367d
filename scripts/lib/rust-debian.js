// Rust from Debian 12's packages, for machines on which rustup cannot download.
//
// Those packages have no standard library for WebAssembly, so it is compiled from their sources
// into a sysroot in the cache. Nothing under /usr is changed, other than by apt.

import {
  copyFileSync,
  existsSync,
  mkdirSync,
  readdirSync,
  renameSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import path from "node:path";

import { hasApt, installPackages } from "./apt.js";
import { Failure, say } from "./cli.js";
import { prependToPath, run } from "./commands.js";
import { fingerprint, readText, writeText } from "./files.js";
import { withLock } from "./lock.js";
import { CACHE } from "./paths.js";
import { identity, isRecentEnough } from "./rustc.js";
import { minimumRustVersion, WASM_TARGET } from "./workspace.js";

const PACKAGES = [
  "rustc-web",
  "cargo-web",
  "rust-web-src",
  "rust-web-clippy",
  "rustfmt-web",
  "rust-web-llvm",
  "lld-22",
];
const RUSTC = "/usr/bin/rustc";
const RUSTLIB = "/usr/lib/rustlib";
const LINKED_TOOLS = ["cargo", "cargo-clippy", "cargo-fmt", "rustdoc", "rustfmt"];
const RUSTC_WRAPPER = `#!/bin/sh\nexec ${RUSTC} --sysroot "$SYSROOT" "$@"\n`;

/** Whether this system's apt offers the packages. */
export function hasDebianRust() {
  return /^VERSION_CODENAME=bookworm$/m.test(readText("/etc/os-release")) && hasApt();
}

export async function useDebianRust() {
  if (!hasDebianRust()) throw new Failure("Debian's Rust packages can be used on Debian 12 only.");
  await installPackages("Debian's Rust", PACKAGES);
  if (!isRecentEnough(RUSTC)) {
    throw new Failure(
      `${RUSTC} is older than Rust ${minimumRustVersion()}. Run this, then try again:\n\n` +
        `  sudo apt-get update && sudo apt-get install ${PACKAGES.join(" ")}\n`,
    );
  }

  // A compiler accepts only a standard library that it built itself.
  const sysroot = path.join(CACHE, "debian-rust", fingerprint([], [identity(RUSTC)]).slice(0, 16));
  await withLock(`${sysroot}.lock`, async () => {
    if (!existsSync(sysroot)) await createSysroot(sysroot);
  });
  // Read by the wrapper and by clippy, which does not go through the wrapper.
  process.env.SYSROOT = sysroot;
  prependToPath(path.join(sysroot, "bin"));
}

/** @param {string} sysroot */
async function createSysroot(sysroot) {
  const staging = `${sysroot}.partial`;
  rmSync(staging, { recursive: true, force: true });

  const rustlib = path.join(staging, "lib/rustlib");
  await buildStandardLibrary(path.join(staging, "scratch"), path.join(rustlib, WASM_TARGET, "lib"));
  for (const name of readdirSync(RUSTLIB).filter((entry) => entry !== WASM_TARGET)) {
    symlinkSync(path.join(RUSTLIB, name), path.join(rustlib, name));
  }

  const bin = path.join(staging, "bin");
  mkdirSync(bin);
  writeFileSync(path.join(bin, "rustc"), RUSTC_WRAPPER, { mode: 0o755 });
  for (const tool of LINKED_TOOLS) symlinkSync(path.join("/usr/bin", tool), path.join(bin, tool));

  renameSync(staging, sysroot);
}

/**
 * Has cargo build the standard library for an empty crate, and keeps the library.
 * @param {string} scratch
 * @param {string} destination
 */
async function buildStandardLibrary(scratch, destination) {
  say(`Compiling Rust's standard library for ${WASM_TARGET} (once; a few minutes)`);
  writeText(
    path.join(scratch, "Cargo.toml"),
    '[package]\nname = "empty"\nedition = "2021"\n\n[workspace]\n',
  );
  writeText(path.join(scratch, "src/lib.rs"), "");
  await run(
    "/usr/bin/cargo",
    ["build", "--release", "-Zbuild-std=std,panic_abort", "--target", WASM_TARGET],
    {
      cwd: scratch,
      env: {
        CARGO_TARGET_DIR: path.join(scratch, "target"),
        RUSTC,
        RUSTC_BOOTSTRAP: "1",
        // Bitcode is for LTO. The second flag hides the library's own dependencies from our crates.
        RUSTFLAGS: "-Cembed-bitcode=yes -Zforce-unstable-if-unmarked",
      },
    },
  );

  const built = path.join(scratch, "target", WASM_TARGET, "release/deps");
  mkdirSync(destination, { recursive: true });
  for (const name of readdirSync(built)) {
    if (/\.(rlib|rmeta)$/.test(name) && !name.startsWith("libempty-")) {
      copyFileSync(path.join(built, name), path.join(destination, name));
    }
  }
  rmSync(scratch, { recursive: true });
}
