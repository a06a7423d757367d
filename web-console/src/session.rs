//! Who is signed in. The tab keeps the token and the id of its key, and never the secret.

use leptos::prelude::*;

use crate::browser::Store;

const TOKEN: &str = "edge-tables.token";
const KEY_ID: &str = "edge-tables.key-id";

#[derive(Clone, PartialEq)]
pub(crate) struct Session {
    pub(crate) key_id: String,
    /// `None` once the service has refused it.
    pub(crate) token: Option<String>,
}

thread_local! {
    static SESSION: ArcRwSignal<Option<Session>> = ArcRwSignal::new(
        Store::Tab.get(KEY_ID).map(|key_id| Session { key_id, token: Store::Tab.get(TOKEN) }),
    );
}

pub(crate) fn watch() -> Option<Session> {
    SESSION.with(Get::get)
}

pub(crate) fn current() -> Option<Session> {
    untrack(watch)
}

pub(crate) fn begin(key_id: String, token: String) {
    Store::Tab.set(KEY_ID, &key_id);
    Store::Tab.set(TOKEN, &token);
    SESSION.with(|session| session.set(Some(Session { key_id, token: Some(token) })));
}

/// Forgets a token, unless a newer one has already taken its place.
pub(crate) fn expire(token: &str) {
    if let Some(old) = current().filter(|session| session.token.as_deref() == Some(token)) {
        Store::Tab.remove(TOKEN);
        SESSION.with(|session| session.set(Some(Session { token: None, ..old })));
    }
}

pub(crate) fn end() {
    Store::Tab.remove(TOKEN);
    Store::Tab.remove(KEY_ID);
    SESSION.with(|session| session.set(None));
}
