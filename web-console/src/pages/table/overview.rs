//! A table's totals, identifiers and file sizes.

use edge_tables_shared::tables::{Table, TableStatistics};
use futures::{TryFutureExt, future::join};
use leptos::prelude::*;

use super::no_data;
use crate::{
    api::{Configurable, TableRef},
    components::{
        block,
        chart::{Bar, bar_chart},
        group,
        layout::{card, facts},
        load::{load, load_text},
        text::{self, copyable, plain},
    },
    format::{self, bytes, count},
    language::t,
};

pub(super) fn tab(at: StoredValue<TableRef>) -> AnyView {
    let contents = load(
        move || {
            let table = at.get_value();
            let both = join(table.clone().statistics(), Configurable::Table(table).maintenance());
            async {
                let (statistics, settings) = both.await;
                let target = settings.ok().map(|all| all.target_file_size_mb.unsigned_abs() << 20);
                Ok((statistics?, target))
            }
        },
        |(statistics, target)| group(vec![totals(statistics), file_sizes(statistics, *target)]),
    );
    let details = load(move || at.get_value().get(), move |table| describe(at, table));
    group(vec![contents, card(t("Details", "基本信息"), vec![details])])
}

fn totals(all: &TableStatistics) -> AnyView {
    let rows = if all.delete_files == 0 {
        t("Rows", "行数")
    } else {
        t("Rows, before deletes", "行数（未扣除删除）")
    };
    let figures = facts(vec![
        (rows, plain(&count(all.records))),
        (t("Data files", "数据文件数"), plain(&count(all.data_files))),
        (t("Data size", "数据量"), plain(&bytes(all.data_bytes))),
        (t("Delete files", "删除文件数"), plain(&count(all.delete_files))),
    ]);
    block("totals", vec![figures])
}

fn file_sizes(all: &TableStatistics, target: Option<u64>) -> AnyView {
    let title = t("File sizes", "文件大小分布");
    let (Some(smallest), Some(largest)) = (all.file_sizes.first(), all.file_sizes.last()) else {
        return block("card", vec![no_data()]);
    };
    let power = |size: u64| size.max(1).ilog2();
    let target_power = target.map(|size| power(size.next_power_of_two()));
    let lowest = power(smallest.up_to_bytes).min(target_power.unwrap_or(u32::MAX));
    let highest = power(largest.up_to_bytes).max(target_power.unwrap_or(0));
    let bars = (lowest..=highest).map(|each| {
        let class = all.file_sizes.iter().find(|class| power(class.up_to_bytes) == each);
        let value = class.map_or(0, |class| class.files);
        let (files, size) = (count(value), bytes(1 << each));
        Bar {
            value,
            description: tf!("Up to {size}: {files}", "不超过 {size}：{files} 个"),
            figure: if value == 0 { String::new() } else { files },
            label: size,
            class: if Some(each) == target_power { "target" } else { "" },
        }
    });
    let (exact, average) = (count(all.data_bytes), bytes(all.data_bytes / all.data_files.max(1)));
    let mut caption = tf!(
        "Data files by the size that they reach up to: {exact} bytes in all, {average} on average.",
        "按大小上限统计的数据文件：共 {exact} 字节，平均 {average}。"
    );
    if let Some(target) = target.map(bytes) {
        caption += &tf!(
            " The marked column is compaction's target, {target}.",
            "标记的一列是合并目标 {target}。"
        );
    }
    card(title, vec![text::hint(&caption), bar_chart(title, bars.collect())])
}

fn describe(at: StoredValue<TableRef>, table: &Table) -> AnyView {
    let Table { summary, location, .. } = table;
    let encryption = load_text(move || {
        Configurable::Table(at.get_value())
            .encrypts()
            .map_ok(|on| format::encryption(on).to_owned())
    });
    facts(vec![
        copyable(t("Name", "数据表名称"), summary.name.as_str()),
        copyable(t("Namespace", "命名空间"), summary.namespace[0].as_str()),
        (t("Format", "Table 格式"), plain(&table.format.to_string())),
        copyable(t("ARN", "资源标识符"), &summary.table_arn.to_string()),
        copyable("metadataLocation", &location.metadata_location),
        copyable("warehouseLocation", &location.warehouse_location),
        copyable("versionToken", &location.version_token),
        (t("Encryption", "加密方式"), encryption),
        (t("Created", "创建时间"), text::time(summary.created_at)),
        (t("Modified", "修改时间"), text::time(summary.modified_at)),
        (t("Modified by", "修改者"), text::code(&table.modified_by)),
    ])
}
