//! The dialog that creates a table.

mod definition;
mod draft;
mod rows;

use edge_tables_shared::{
    names::{NamespaceName, TableName},
    tables::{CreateTableRequest, EncryptionConfiguration, IcebergFormat},
};
use leptos::prelude::*;

use self::{draft::Draft, rows::Editor};
use crate::{
    api::BucketRef,
    components::{
        action::Task,
        block, dialog,
        fields::{self, choices, field, fixed},
        names::{name_field, namespace_picker, parse},
    },
    language::t,
    route::{self, Page},
};

pub(crate) fn form(bucket: BucketRef, within: Option<&NamespaceName>) -> AnyView {
    let [namespace, name, encryption, version] =
        [within.map_or("", NamespaceName::as_str), "", "", "2"]
            .map(|v| RwSignal::new(v.to_owned()));
    let draft = RwSignal::new(Draft::new());
    let submitted = RwSignal::new(false);
    let problems = Memo::new(move |_| draft.read().problems(submitted.get()));
    let editor = Editor { draft, problems };

    let names = vec![
        namespace_picker(bucket.clone(), namespace),
        name_field::<TableName>(t("Table name", "数据表名称"), name).text(),
    ];
    let options = vec![
        fixed(t("Table format", "Table 格式"), IcebergFormat.to_string()),
        field(t("Format version", "表格式版本"), version).select(choices(&["2", "3"])),
        fields::encryption(encryption, t("The bucket's default", "沿用 Bucket 默认设置")),
    ];
    let fields = vec![
        block("pair", names),
        block("pair", options),
        editor.columns(),
        editor.partitions(),
        editor.sort_keys(),
    ];

    let task = Task::new(move || {
        submitted.set(true);
        let table = bucket.clone().namespace(parse(&namespace.get())?).table(parse(&name.get())?);
        let request = CreateTableRequest {
            name: table.name.clone(),
            format: IcebergFormat,
            metadata: Some(draft.read().metadata(&version.get())?),
            encryption_configuration: (!encryption.get().is_empty())
                .then(|| EncryptionConfiguration::new(true)),
        };
        Ok(async move {
            table.namespace.clone().ensure().await?;
            table.namespace.clone().create_table(request).await?;
            let name = table.full_name();
            route::go(&Page::Table(table).href());
            dialog::finish(tf!("Created {name}.", "已创建 {name}。"));
            Ok(())
        })
    });
    dialog::form("wide", t("Create table", "创建 Table"), fields, t("Create", "创建"), task)
}
