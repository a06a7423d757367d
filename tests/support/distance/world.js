// What all requests and objects share. Locally they run in one isolate.

const RealDate = Date;

/** tests/support/distance/__init__.py describes the settings. */
export const world = { settings: {}, clockAhead: 0, watchers: 0, events: [] };

globalThis.Date = class extends RealDate {
  constructor(...parts) {
    super(...(parts.length > 0 ? parts : [Date.now()]));
  }

  static now() {
    return RealDate.now() + world.clockAhead;
  }
};

/** Keeps an event while a test is counting. The caller may add to it later. */
export function record(event) {
  if (world.watchers > 0) world.events.push(event);
  return event;
}

/** In the log, so that it outlasts a crash. */
export function passLimit(limit, detail) {
  console.log(`Limit passed: ${limit}: ${detail}`);
}

/** Runs `call` half-way through a round trip of `millis`. */
export async function travel(millis, call) {
  if (!millis) return call();
  await sleep(Math.floor(millis / 2));
  try {
    return await call();
  } finally {
    await sleep(Math.ceil(millis / 2));
  }
}

/** Runs `call`, and moves the clock as if it took `millis` more. Overlapping calls share them. */
export async function charge(millis, call) {
  const after = world.clockAhead + (millis ?? 0);
  try {
    return await call();
  } finally {
    world.clockAhead = Math.max(world.clockAhead, after);
  }
}

function sleep(millis) {
  return new Promise((resolve) => setTimeout(resolve, millis));
}

/** `target` with some members replaced. It keeps its class, which the `worker` crate checks. */
export function overlay(target, members) {
  return new Proxy(target, {
    get(_, name) {
      if (Object.hasOwn(members, name)) return members[name];
      const value = target[name];
      return typeof value === "function" && name !== "constructor" ? value.bind(target) : value;
    },
  });
}
