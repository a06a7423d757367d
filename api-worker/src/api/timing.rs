//! What a request has cost, for its caller and for the operator.

use serde_json::json;

use super::audit::Trail;
use crate::ports::{Response, SECOND_MS, Services, Usage};

const SLOW_MS: i64 = 2 * SECOND_MS;

/// Adds `Server-Timing` to a response, and logs the request if it was slow.
pub(super) fn report(
    services: &Services,
    started: i64,
    trail: &Trail,
    response: Response,
) -> Response {
    let (r2, objects) = (services.meter.r2.usage(), services.meter.objects.usage());
    let total = services.clock.now() - started;
    if total >= SLOW_MS {
        let mut line = trail.line("slow-request");
        line["status"] = json!(response.status);
        (line["ms"], line["r2"], line["objects"]) = (json!(total), json!(r2), json!(objects));
        services.log.write(&line);
    }
    let metric = |name, Usage { calls, ms }| format!("{name};desc=\"{calls} calls\";dur={ms}, ");
    // The calls behind a denial would tell whether what was asked for exists.
    let calls = if matches!(response.status, 401 | 403) {
        String::new()
    } else {
        metric("r2", r2) + &metric("objects", objects)
    };
    response.with_header("server-timing", format!("{calls}total;dur={total}"))
}
