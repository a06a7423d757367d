// Puts a Worker's bindings at a distance, for tests and benchmarks. Each invocation and each
// object gets an `env` of its own, which is how a call is known to be theirs.

import { Caller, timeAlarm } from "./limits.js";
import { distantNamespace } from "./objects.js";
import { distantBucket } from "./r2.js";
import { record, world } from "./world.js";

const CONTROL = "/__distance/";

const COMMANDS = {
  set(settings) {
    world.settings = settings;
  },
  watch() {
    world.watchers++;
    return world.events.length;
  },
  events: (from) => world.events.slice(from),
  unwatch() {
    world.watchers = Math.max(world.watchers - 1, 0);
    if (world.watchers === 0) world.events = [];
  },
  clock: () => world.clockAhead,
};

function distantEnv(env, caller) {
  const entries = Object.entries(env).map(([name, value]) => {
    const type = value?.constructor?.name;
    if (type === "R2Bucket") return [name, distantBucket(value, caller)];
    if (type === "DurableObjectNamespace") return [name, distantNamespace(value, name, caller)];
    return [name, value];
  });
  return Object.fromEntries(entries);
}

export function distantEntrypoint(Inner) {
  return class extends Inner {
    #caller;

    constructor(context, env) {
      const caller = new Caller("Worker");
      super(context, distantEnv(env, caller));
      this.#caller = caller;
    }

    fetch(request) {
      const { method, url } = request;
      const path = new URL(url).pathname;
      if (path.startsWith(CONTROL)) return control(path.slice(CONTROL.length), request);
      // The name goes into the log, so it leaves out the query, which may hold a signature.
      this.#caller.name = `${method} ${path}`;
      this.#caller.request = { method, url, path };
      record({ kind: "request", method, key: path, by: "client" });
      return super.fetch(request);
    }
  };
}

async function control(command, request) {
  const { argument } = await request.json();
  return Response.json(COMMANDS[command](argument) ?? null);
}

export function distantObject(Inner, name) {
  return class extends Inner {
    #caller;

    constructor(state, env) {
      const caller = new Caller(name);
      watchStorage(state.storage, caller);
      super(state, distantEnv(env, caller));
      this.#caller = caller;
    }

    alarm(...parts) {
      return timeAlarm(this.#caller, () => super.alarm(...parts));
    }
  };
}

/** Counts the rows that are billed as written, and sets alarms by the runtime's real time. */
function watchStorage(storage, caller) {
  const count = (key, rows) => rows > 0 && record({ kind: "rows", by: caller.name, key, rows });
  const { sql } = storage;
  const [exec, setAlarm] = [sql.exec.bind(sql), storage.setAlarm.bind(storage)];
  sql.exec = (...parts) => {
    const cursor = exec(...parts);
    // By then the caller has read the cursor to its end.
    if (world.watchers > 0) queueMicrotask(() => count(parts[0], cursor.rowsWritten));
    return cursor;
  };
  storage.setAlarm = (at, ...rest) => {
    count("alarm", 1);
    return setAlarm(Math.max(at - world.clockAhead, 1), ...rest);
  };
}
