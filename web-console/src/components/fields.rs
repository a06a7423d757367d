//! Labelled inputs.

use std::cell::Cell;

use leptos::prelude::*;

use crate::language::t;

pub(crate) fn unique_id() -> String {
    thread_local!(static LAST: Cell<u32> = const { Cell::new(0) });
    LAST.set(LAST.get() + 1);
    format!("id-{}", LAST.get())
}

/// Values, each with the text that stands for it.
pub(crate) type Choices = Vec<(String, String)>;

pub(crate) fn choices(values: &[&str]) -> Choices {
    values.iter().map(|value| ((*value).to_owned(), (*value).to_owned())).collect()
}

/// A field that is being described. One of its last methods gives it a form.
pub(crate) struct Field {
    id: String,
    label: &'static str,
    hint: &'static str,
    value: Signal<String>,
    change: Callback<String>,
    problem: Signal<Option<String>>,
}

pub(crate) fn field(label: &'static str, value: RwSignal<String>) -> Field {
    Field::new(label, value.into(), Callback::new(move |text| value.set(text)))
}

impl Field {
    pub(crate) fn new(
        label: &'static str,
        value: Signal<String>,
        change: Callback<String>,
    ) -> Self {
        Self { id: unique_id(), label, hint: "", value, change, problem: Signal::stored(None) }
    }

    pub(crate) fn hint(self, hint: &'static str) -> Self {
        Self { hint, ..self }
    }

    pub(crate) fn problem(self, problem: Signal<Option<String>>) -> Self {
        Self { problem, ..self }
    }

    /// Checks the text as it is typed. An empty field is left alone until it is submitted.
    pub(crate) fn check(
        self,
        check: impl Fn(&str) -> Option<String> + Send + Sync + 'static,
    ) -> Self {
        let value = self.value;
        self.problem(Signal::derive(move || check(&value.try_get().filter(|v| !v.is_empty())?)))
    }

    pub(crate) fn text(self) -> AnyView {
        self.input("text", None, Signal::stored(String::new()))
    }

    pub(crate) fn password(self) -> AnyView {
        self.input("password", None, Signal::stored(String::new()))
    }

    pub(crate) fn text_or(self, placeholder: Signal<String>) -> AnyView {
        self.input("text", None, placeholder)
    }

    /// Text, with values to pick from.
    pub(crate) fn suggesting(self, values: Signal<Vec<String>>) -> AnyView {
        let list = unique_id();
        let options = move || {
            let values = values.try_get().unwrap_or_default();
            values.into_iter().map(|value| view! { <option value=value></option> }).collect_view()
        };
        let input = self.input("text", Some(list.clone()), Signal::stored(String::new()));
        view! { {input} <datalist id=list>{options}</datalist> }.into_any()
    }

    fn input(
        self,
        kind: &'static str,
        list: Option<String>,
        placeholder: Signal<String>,
    ) -> AnyView {
        let Self { value, change, problem, .. } = self;
        let control = view! {
            <input
                id=self.id.clone()
                type=kind
                list=list
                autocomplete="off"
                autocapitalize="none"
                spellcheck="false"
                placeholder=move || placeholder.try_get()
                aria-describedby=format!("{}-note", self.id)
                aria-invalid=move || problem.try_get().flatten().map(|_| "true")
                prop:value=move || value.try_get().unwrap_or_default()
                on:input=move |event| change.run(event_target_value(&event))
            />
        };
        self.around(control.into_any())
    }

    pub(crate) fn editor(self) -> AnyView {
        let Self { value, change, problem, .. } = self;
        let control = view! {
            <textarea
                id=self.id.clone()
                rows="18"
                spellcheck="false"
                aria-describedby=format!("{}-note", self.id)
                aria-invalid=move || problem.try_get().flatten().map(|_| "true")
                prop:value=move || value.try_get().unwrap_or_default()
                on:input=move |event| change.run(event_target_value(&event))
            ></textarea>
        };
        self.around(control.into_any())
    }

    pub(crate) fn select(self, choices: impl Into<Signal<Choices>>) -> AnyView {
        self.select_from(choices.into())
    }

    fn select_from(self, choices: Signal<Choices>) -> AnyView {
        let Self { value, change, .. } = self;
        let options = move || {
            let chosen = value.try_get().unwrap_or_default();
            let option = |(value, label): (String, String)| {
                let selected = value == chosen;
                view! { <option value=value prop:selected=selected>{label}</option> }
            };
            choices.try_get().unwrap_or_default().into_iter().map(option).collect_view()
        };
        let control = view! {
            <select
                id=self.id.clone()
                aria-describedby=format!("{}-note", self.id)
                on:change=move |event| change.run(event_target_value(&event))
            >
                {options}
            </select>
        };
        self.around(control.into_any())
    }

    fn around(self, control: AnyView) -> AnyView {
        let Self { id, label, hint, problem, .. } = self;
        let problem = move || problem.try_get().flatten();
        let note = format!("{id}-note");
        view! {
            <div class="field">
                <label for=id>{label}</label>
                {control}
                <div id=note aria-live="polite" class=move || problem().map_or("hint", |_| "problem")>
                    {move || problem().unwrap_or_else(|| hint.to_owned())}
                </div>
            </div>
        }
        .into_any()
    }
}

/// A value that the form states but does not let the user change.
pub(crate) fn fixed(label: &'static str, value: String) -> AnyView {
    let id = unique_id();
    view! {
        <div class="field">
            <label for=id.clone()>{label}</label>
            <input id=id.clone() readonly value=value />
        </div>
    }
    .into_any()
}

pub(crate) fn checkbox(
    label: &'static str,
    checked: Signal<bool>,
    change: Callback<bool>,
) -> AnyView {
    view! {
        <label class="checkbox">
            <input
                type="checkbox"
                prop:checked=move || checked.try_get().unwrap_or_default()
                on:change=move |event| change.run(event_target_checked(&event))
            />
            {label}
        </label>
    }
    .into_any()
}

/// The value is `AES256`, or empty for what `otherwise` says.
pub(crate) fn encryption(value: RwSignal<String>, otherwise: &'static str) -> AnyView {
    let mut options = vec![(String::new(), otherwise.to_owned())];
    options.extend(choices(&["AES256"]));
    field(t("Server-side encryption", "服务端加密方式"), value).select(options)
}
