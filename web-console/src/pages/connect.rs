//! Snippets that connect a client to a bucket or a table. They hold no secrets.

use edge_tables_shared::tables::LocationScheme;
use leptos::prelude::*;

use crate::{
    api::{BucketRef, TableRef},
    browser,
    components::{group, layout::card, load::load_or, nothing, text},
    language::t,
};

/// A client's name, the snippet's language, and the snippet for a bucket and its end for a table.
const CLIENTS: [(&str, &str, &str, [&str; 2]); 4] = [
    (
        "PyIceberg",
        "Python",
        r#"from pyiceberg.catalog import load_catalog

catalog = load_catalog(
    "edge",
    uri="{address}/iceberg",
    warehouse="{arn}",
    credential="YOUR_KEY_ID:YOUR_SECRET",
)"#,
        [
            "print(catalog.list_namespaces())",
            r#"print(catalog.load_table("{namespace}.{table}").scan(limit=10).to_arrow())"#,
        ],
    ),
    (
        "DuckDB",
        "SQL",
        "ATTACH '{arn}' AS edge (
    TYPE iceberg,
    ENDPOINT '{address}/iceberg',
    OAUTH2_SERVER_URI '{address}/iceberg/v1/oauth/tokens',
    CLIENT_ID 'YOUR_KEY_ID',
    CLIENT_SECRET 'YOUR_SECRET'
);",
        ["SHOW ALL TABLES;", r#"SELECT * FROM edge."{namespace}"."{table}" LIMIT 10;"#],
    ),
    (
        "Spark",
        "spark-defaults.conf",
        "spark.sql.extensions               org.apache.iceberg.spark.extensions.IcebergSparkSessionExtensions
spark.sql.catalog.edge             org.apache.iceberg.spark.SparkCatalog
spark.sql.catalog.edge.type        rest
spark.sql.catalog.edge.uri         {address}/iceberg
spark.sql.catalog.edge.warehouse   {arn}
spark.sql.catalog.edge.credential  YOUR_KEY_ID:YOUR_SECRET",
        ["# SHOW NAMESPACES IN edge;", "# SELECT * FROM edge.`{namespace}`.`{table}` LIMIT 10;"],
    ),
    (
        "OSS SDK",
        "Python",
        r#"import alibabacloud_oss_v2 as oss
import alibabacloud_oss_v2.tables as oss_tables

client = oss_tables.Client(oss.Config(
    region="{region}",
    endpoint="{address}",
    use_path_style=True,
    credentials_provider=oss.credentials.StaticCredentialsProvider("YOUR_KEY_ID", "YOUR_SECRET"),
))
arn = "{arn}""#,
        [
            "request = oss_tables.models.ListNamespacesRequest(table_bucket_arn=arn)
print([each.namespace for each in client.list_namespaces(request).namespaces])",
            r#"request = oss_tables.models.GetTableRequest(table_bucket_arn=arn, namespace="{namespace}", name="{table}")
print(client.get_table(request).metadata_location)"#,
        ],
    ),
];

pub(crate) fn tab(bucket: BucketRef, table: Option<&TableRef>) -> AnyView {
    let mut values = vec![
        ("{address}", browser::origin()),
        ("{arn}", bucket.0.to_string()),
        ("{region}", bucket.0.region.to_string()),
    ];
    if let Some(table) = table {
        values.push(("{namespace}", table.namespace.name.to_string()));
        values.push(("{table}", table.name.to_string()));
    }
    let bucket = StoredValue::new(bucket);
    let mut parts = vec![text::hint(t(
        "Put an access key in the place of YOUR_KEY_ID and YOUR_SECRET.",
        "请将 YOUR_KEY_ID 和 YOUR_SECRET 替换为您的访问密钥。",
    ))];
    parts.extend(CLIENTS.map(|(client, language, start, ends)| {
        let template = format!("{start}\n{}", ends[usize::from(table.is_some())]);
        let snippet = values.iter().fold(template, |text, (name, value)| text.replace(name, value));
        let caveat = if client == "DuckDB" { scheme_warning(bucket) } else { nothing() };
        card(client, vec![caveat, text::listing(language, &snippet)])
    }));
    group(parts)
}

fn scheme_warning(bucket: StoredValue<BucketRef>) -> AnyView {
    load_or(
        move || bucket.get_value().get(),
        |bucket| match bucket.location_scheme {
            LocationScheme::S3 => nothing(),
            LocationScheme::Oss => text::warning(tf!(
                "DuckDB cannot read this bucket's oss:// locations. Use a bucket with the s3 scheme.",
                "DuckDB 无法读取此 Bucket 的 oss:// 路径，请使用路径协议为 s3 的 Bucket。"
            )),
        },
        |_| nothing(),
    )
}
