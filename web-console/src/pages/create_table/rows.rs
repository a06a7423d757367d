//! The editable rows of fields, partitions and sort keys.

use std::collections::BTreeMap;

use leptos::prelude::*;

use super::draft::{Column, Derived, Draft, Key, TYPES};
use crate::{
    browser,
    components::{
        action::button,
        block,
        fields::{Field, checkbox, choices, fixed},
        fresh, group, nothing,
    },
    language::t,
};

#[derive(Clone, Copy)]
pub(super) struct Editor {
    pub(super) draft: RwSignal<Draft>,
    pub(super) problems: Memo<BTreeMap<Key, String>>,
}

impl Editor {
    fn edit(self, change: impl FnOnce(&mut Draft)) {
        let mut draft = self.draft.write();
        change(&mut draft);
        draft.settle();
    }

    /// A row may be read once more after it has been removed, and then gives the default.
    fn watch<T: Default + PartialEq + Send + Sync + 'static>(
        self,
        read: impl Fn(&Draft) -> Option<T> + Send + Sync + 'static,
    ) -> Signal<T> {
        Memo::new(move |_| self.draft.try_with(&read).flatten().unwrap_or_default()).into()
    }

    fn watch_derived<T: Default + PartialEq + Send + Sync + 'static>(
        self,
        key: Key,
        read: fn(&Draft, &Derived) -> T,
    ) -> Signal<T> {
        self.watch(move |draft| Some(read(draft, draft.derived.iter().find(|row| row.key == key)?)))
    }

    fn edit_column(self, key: Key, change: impl FnOnce(&mut Column)) {
        self.edit(|draft| _ = draft.columns.iter_mut().find(|row| row.key == key).map(change));
    }

    fn column_field(
        self,
        key: Key,
        label: &'static str,
        place: fn(&mut Column) -> &mut String,
    ) -> Field {
        let value = self.watch(move |draft| Some(place(&mut draft.column(key)?.clone()).clone()));
        let change = move |text| self.edit_column(key, |column| *place(column) = text);
        Field::new(label, value, Callback::new(change))
    }

    fn derived_field(
        self,
        key: Key,
        label: &'static str,
        place: fn(&mut Derived) -> &mut String,
    ) -> Field {
        let value = self.watch(move |draft| {
            Some(place(&mut draft.derived.iter().find(|row| row.key == key)?.clone()).clone())
        });
        let change = move |text| {
            self.edit(|draft| {
                if let Some(row) = draft.derived.iter_mut().find(|row| row.key == key) {
                    *place(row) = text;
                }
            });
        };
        Field::new(label, value, Callback::new(change))
    }

    fn each(self, keys: Signal<Vec<Key>>, row: fn(Self, Key) -> AnyView) -> AnyView {
        let keys = move || keys.try_get().unwrap_or_default();
        view! { <For each=keys key=|key| *key children=move |key| untrack(|| row(self, key)) /> }
            .into_any()
    }

    fn row(
        self,
        key: Key,
        label: &'static str,
        mut inputs: Vec<AnyView>,
        removable: bool,
    ) -> AnyView {
        if removable {
            inputs.push(button("quiet remove", t("Remove", "移除"), move || {
                self.edit(|draft| draft.remove(key));
                browser::focus("dialog fieldset > .add");
            }));
        }
        let problem = move || self.problems.try_with(|all| all.get(&key).cloned()).flatten();
        view! {
            <div class="row" role="group" aria-label=label>
                {inputs}
                <div class="problem" aria-live="polite">{problem}</div>
            </div>
        }
        .into_any()
    }

    fn columns_under(self, parent: Option<Key>) -> AnyView {
        let keys =
            self.watch(move |draft| Some(draft.children(parent).map(|row| row.key).collect()));
        self.each(keys, Self::column)
    }

    /// Adds a row above itself, and moves the focus there.
    fn add_button(self, label: &'static str, add: impl Fn(&mut Draft) + 'static) -> AnyView {
        button("quiet add", label, move || {
            self.edit(&add);
            browser::focus(".row:has(+ .add:focus) > .field > :is(input, select)");
        })
    }

    fn add_column(self, parent: Option<Key>, label: &'static str) -> AnyView {
        self.add_button(label, move |draft| draft.add_column(parent, ""))
    }

    fn column(self, key: Key) -> AnyView {
        let Some(column) = self.draft.read().column(key).cloned() else { return nothing() };
        let kind = self.watch(move |draft| Some(draft.column(key)?.kind.clone()));
        let id = self.watch(move |draft| Some(draft.ids().get(&key)?.to_string()));
        let name = if column.is_part {
            fixed(t("Name", "名称"), column.name.clone())
        } else {
            self.column_field(key, t("Name", "名称"), |row| &mut row.name).text()
        };
        let set_kind = Callback::new(move |kind| self.edit(|draft| draft.set_kind(key, kind)));
        let parameters = fresh(move || {
            let inputs = match kind.try_get().as_deref() {
                Some("decimal") => vec![
                    self.column_field(key, t("Precision", "精度"), |row| &mut row.precision).text(),
                    self.column_field(key, t("Scale", "小数位数"), |row| &mut row.scale).text(),
                ],
                Some("fixed") => {
                    vec![self.column_field(key, t("Length", "长度"), |row| &mut row.length).text()]
                }
                _ => return nothing(),
            };
            block("narrow", inputs)
        });
        let mut inputs = vec![
            block("narrow", vec![self.column_field(key, "ID", |row| &mut row.id).text_or(id)]),
            name,
            Field::new(t("Type", "类型"), kind, set_kind).select(choices(&TYPES)),
            parameters,
        ];
        // A map's key is always required.
        if !(column.is_part && column.name == "key") {
            inputs.push(checkbox(
                t("Required", "必填"),
                self.watch(move |draft| Some(draft.column(key)?.required)),
                Callback::new(move |on| self.edit_column(key, |row| row.required = on)),
            ));
        }
        let children = fresh(move || {
            let mut parts = match kind.try_get().as_deref() {
                Some("struct") => {
                    vec![self.add_column(Some(key), t("Add nested field", "添加子字段"))]
                }
                Some("list" | "map") => vec![],
                _ => return nothing(),
            };
            parts.insert(0, self.columns_under(Some(key)));
            block("children", parts)
        });
        group(vec![self.row(key, t("Field", "字段"), inputs, !column.is_part), children])
    }

    fn source_and_transform(self, key: Key) -> Vec<AnyView> {
        let sources = self.watch(|draft| {
            let mut sources = draft.sources();
            sources.insert(0, (String::new(), tf!("Choose…", "请选择…")));
            Some(sources)
        });
        let transforms = self.watch_derived(key, |draft, row| choices(&draft.transforms(row)));
        let transform = self.watch_derived(key, |_, row| row.transform.clone());
        let width = fresh(move || {
            let label = match transform.try_get().as_deref() {
                Some("bucket") => t("Buckets", "桶数"),
                Some("truncate") => t("Width", "宽度"),
                _ => return nothing(),
            };
            block("narrow", vec![self.derived_field(key, label, |row| &mut row.width).text()])
        });
        vec![
            self.derived_field(key, t("Source column", "源字段"), |row| &mut row.source)
                .select(sources),
            self.derived_field(key, t("Transform", "转换"), |row| &mut row.transform)
                .select(transforms),
            width,
        ]
    }

    fn partition(self, key: Key) -> AnyView {
        let mut inputs = self.source_and_transform(key);
        let usual = self.watch_derived(key, Draft::usual_name);
        inputs.push(self.derived_field(key, t("Name", "名称"), |row| &mut row.name).text_or(usual));
        self.row(key, t("Partition", "分区"), inputs, true)
    }

    fn sort_key(self, key: Key) -> AnyView {
        let mut inputs = self.source_and_transform(key);
        inputs.extend([
            self.derived_field(key, t("Direction", "排序方向"), |row| &mut row.direction)
                .select(choices(&["asc", "desc"])),
            self.derived_field(key, t("Nulls", "空值顺序"), |row| &mut row.null_order)
                .select(choices(&["nulls-first", "nulls-last"])),
        ]);
        self.row(key, t("Sort key", "排序键"), inputs, true)
    }

    fn derived(
        self,
        sorts: bool,
        add: &'static str,
        row: fn(Self, Key) -> AnyView,
    ) -> Vec<AnyView> {
        let keys = self.watch(move |draft| {
            Some(
                draft
                    .derived
                    .iter()
                    .filter(|row| row.is_sort_key == sorts)
                    .map(|row| row.key)
                    .collect(),
            )
        });
        let add = self.add_button(add, move |draft| draft.add_derived(sorts));
        vec![self.each(keys, row), add]
    }

    pub(super) fn columns(self) -> AnyView {
        let parts =
            vec![self.columns_under(None), self.add_column(None, t("Add field", "添加字段"))];
        section(t("Fields", "字段信息"), parts)
    }

    pub(super) fn partitions(self) -> AnyView {
        section(
            t("Partitions", "分区信息"),
            self.derived(false, t("Add partition", "添加分区"), Self::partition),
        )
    }

    pub(super) fn sort_keys(self) -> AnyView {
        section(
            t("Sort order", "排序信息"),
            self.derived(true, t("Add sort key", "添加排序键"), Self::sort_key),
        )
    }
}

fn section(title: &'static str, parts: Vec<AnyView>) -> AnyView {
    view! { <fieldset><legend>{title}</legend>{parts}</fieldset> }.into_any()
}
