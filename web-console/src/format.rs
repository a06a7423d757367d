//! Numbers, sizes and times as people read them. Whole numbers never pass through a double.

use edge_tables_shared::{region::Region, tables::Timestamp};

use crate::language::t;

pub(crate) const NOTHING: &str = "—";

pub(crate) fn count(number: u64) -> String {
    let mut text = number.to_string();
    for at in (1..text.len()).rev().skip(2).step_by(3) {
        text.insert(at, ',');
    }
    text
}

pub(crate) fn bytes(size: u64) -> String {
    const UNITS: [&str; 7] = ["B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"];
    let power = size.max(1).ilog2() / 10;
    let unit = UNITS[power as usize];
    let tenths = (u128::from(size) * 10) >> (power * 10);
    match (tenths / 10, tenths % 10) {
        (whole, 0) => format!("{whole} {unit}"),
        (whole, tenth) => format!("{whole}.{tenth} {unit}"),
    }
}

/// In the browser's time zone.
#[expect(clippy::cast_precision_loss, reason = "every date fits in a double")]
pub(crate) fn time(Timestamp(millis): Timestamp) -> String {
    let date = js_sys::Date::new(&(millis as f64).into());
    format!(
        "{}-{:02}-{:02} {:02}:{:02}:{:02}",
        date.get_full_year(),
        date.get_month() + 1,
        date.get_date(),
        date.get_hours(),
        date.get_minutes(),
        date.get_seconds()
    )
}

pub(crate) fn region(region: Region) -> String {
    let place = match region.as_str() {
        "cn-hangzhou" => t("Hangzhou", "杭州"),
        "cn-shanghai" => t("Shanghai", "上海"),
        "cn-beijing" => t("Beijing", "北京"),
        "cn-wulanchabu" => t("Ulanqab", "乌兰察布"),
        "ap-southeast-1" => t("Singapore", "新加坡"),
        "eu-central-1" => t("Frankfurt", "法兰克福"),
        other => return other.to_owned(),
    };
    format!("{place} ({region})")
}

pub(crate) fn encryption(is_on: bool) -> &'static str {
    if is_on { "AES256" } else { t("None", "无") }
}
