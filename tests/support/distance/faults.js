// Which calls fail, and with what errors.

const R2_MESSAGES = {
  10001: "We encountered an internal error. Please try again.",
  10043: "Please look at https://www.cloudflarestatus.com for issues or contact customer support.",
  10058: "Reduce your concurrent request rate for the same object.",
};

const OBJECT_ERRORS = {
  retryable: ["Network connection lost.", { retryable: true }],
  overloaded: [
    "Durable Object is overloaded. Requests queued for too long.",
    { retryable: true, overloaded: true },
  ],
  plain: ["internal error", {}],
};

export function r2Error(method, code) {
  const name = method === "complete" || method === "abort" ? `${method}MultipartUpload` : method;
  return new Error(`${name}: ${R2_MESSAGES[code]} (${code})`);
}

export function objectError(kind) {
  const [message, flags] = OBJECT_ERRORS[kind];
  return Object.assign(new Error(message), flags);
}

/**
 * The fault of the next call, if it has one. `plan` counts the calls that it applies to.
 * @param name an R2 method, or an object's binding
 * @param subject gives the call's key or message
 */
export function nextFault(plan, name, subject) {
  if (!plan?.every || (plan.names && !plan.names.includes(name))) return undefined;
  if (plan.pattern && !new RegExp(plan.pattern).test(subject())) return undefined;
  plan.seen = (plan.seen ?? 0) + 1;
  if (plan.seen % plan.every !== 0) return undefined;
  const number = plan.seen / plan.every - 1;
  if (number >= (plan.times ?? Infinity)) return undefined;
  const { moments, errors } = plan;
  return {
    moment: moments[number % moments.length],
    error: errors[Math.floor(number / moments.length) % errors.length],
  };
}
