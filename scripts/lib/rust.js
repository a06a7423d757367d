// Chooses a Rust toolchain that can build for WebAssembly, and puts it on PATH.

import { existsSync, rmSync } from "node:fs";
import path from "node:path";

import { installPackages } from "./apt.js";
import { setUpClang } from "./clang.js";
import { Failure, say } from "./cli.js";
import { probe, run } from "./commands.js";
import { writeText } from "./files.js";
import { CACHE, CARGO_BIN, TARGET } from "./paths.js";
import { hasDebianRust, useDebianRust } from "./rust-debian.js";
import { hasRustup, useRustup } from "./rust-rustup.js";
import { canBuildWorker } from "./rustc.js";
import { minimumRustVersion, WASM_TARGET } from "./workspace.js";

const RUSTUP_FAILED = path.join(CACHE, "rustup-failed");

/** Makes `cargo` ready for native and WebAssembly builds, installing what is missing. */
export async function setUpRust() {
  // A new rustup may not be on PATH yet. Also, cargo looks in this folder for its subcommands
  // before any other unless PATH lists it, which would mix two toolchains.
  process.env.PATH = [process.env.PATH, CARGO_BIN].join(path.delimiter);
  process.env.CARGO_TARGET_DIR = TARGET;

  if (probe("cc", ["--version"]) === undefined) {
    await installPackages("a C compiler", ["gcc", "libc6-dev"]);
  }
  await setUpClang();
  await chooseToolchain(process.env.EDGE_TABLES_TOOLCHAIN);
}

/** Adds clippy and rustfmt, which rustup's minimal profile leaves out. */
export async function setUpRustLinters() {
  if (["clippy", "fmt"].every((tool) => probe("cargo", [tool, "--version"]))) return;
  if (!hasRustup()) throw new Failure("Install clippy and rustfmt, then try again.");
  say("Installing clippy and rustfmt");
  await run("rustup", ["component", "add", "clippy", "rustfmt"]);
}

/** @param {string | undefined} forced */
async function chooseToolchain(forced) {
  if (forced === "debian") return useDebianRust();
  if (forced === "rustup") {
    if (!hasRustup()) throw missingRust();
    await useRustup();
    return rmSync(RUSTUP_FAILED, { force: true });
  }
  if (forced) {
    throw new Failure(`EDGE_TABLES_TOOLCHAIN is "${forced}": use "rustup" or "debian".`);
  }

  if (canBuildWorker("rustc")) return;
  if (!hasDebianRust()) {
    if (!hasRustup()) throw missingRust();
    return useRustup();
  }
  if (hasRustup() && !existsSync(RUSTUP_FAILED)) {
    try {
      return await useRustup();
    } catch (error) {
      if (!(error instanceof Failure)) throw error;
      writeText(RUSTUP_FAILED, `${error.message}\n`);
      say("rustup failed, so Debian's Rust is used from now on");
      say("To try rustup again, run once with EDGE_TABLES_TOOLCHAIN=rustup");
    }
  }
  return useDebianRust();
}

function missingRust() {
  return new Failure(
    `Rust ${minimumRustVersion()} or later is needed, with the ${WASM_TARGET} target. ` +
      "Install rustup from https://rustup.rs, then try again.",
  );
}
