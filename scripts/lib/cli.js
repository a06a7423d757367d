// What a script says to its user, and how it ends.

/** A problem that the user can act on, and so is reported without a stack trace. */
export class Failure extends Error {
  /**
   * @param {string} message
   * @param {number} [exitCode]
   */
  constructor(message, exitCode = 1) {
    super(message);
    this.exitCode = exitCode;
  }
}

/**
 * Announces a step.
 * @param {string} message
 */
export function say(message) {
  console.log(`==> ${message}`);
}

/**
 * Runs a script's body, and turns a `Failure` into a message and an exit code.
 * @param {() => Promise<void>} body
 */
export async function main(body) {
  try {
    await body();
  } catch (error) {
    if (!(error instanceof Failure)) throw error;
    console.error(`error: ${error.message}`);
    process.exitCode = error.exitCode;
  }
}
