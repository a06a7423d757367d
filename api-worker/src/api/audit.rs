//! The audit log: one line for every request that may change something, and for every denial.

use std::{
    cell::{Cell, RefCell},
    rc::Rc,
};

use edge_tables_shared::Error;
use serde_json::{Value, json};
use uuid::Uuid;

use crate::{
    catalog::Caller,
    ports::{Head, Log},
};

const LONGEST_RESOURCE: usize = 2000;

/// What is known of a request so far.
pub(super) struct Trail {
    pub(super) request_id: String,
    log: Option<Rc<dyn Log>>,
    principal: RefCell<Option<String>>,
    action: Cell<&'static str>,
    resource: RefCell<String>,
    is_change: Cell<bool>,
    is_deferred: Cell<bool>,
}

impl Trail {
    pub(super) fn new(head: &Head, log: Option<Rc<dyn Log>>) -> Rc<Self> {
        Rc::new(Self {
            request_id: Uuid::new_v4().simple().to_string(),
            log,
            principal: RefCell::default(),
            action: Cell::new("Unknown"),
            resource: RefCell::new(head.path.clone()),
            is_change: Cell::new(!matches!(head.method.as_str(), "GET" | "HEAD")),
            is_deferred: Cell::new(false),
        })
    }

    pub(super) fn routed(&self, action: &'static str, resource: String) {
        self.action.set(action);
        self.resource.replace(resource);
    }

    pub(super) fn authenticated(&self, caller: &Caller) {
        self.principal.replace(Some(caller.id.clone()));
    }

    /// Adds a part of the resource that only the body or the query names.
    pub(super) fn about(&self, part: impl std::fmt::Display) {
        let mut resource = self.resource.borrow_mut();
        *resource =
            if resource.is_empty() { part.to_string() } else { format!("{resource}/{part}") };
    }

    /// Adds a second resource, such as the new name in a rename.
    pub(super) fn also(&self, other: impl std::fmt::Display) {
        self.resource.replace_with(|resource| format!("{resource} {other}"));
    }

    /// For a request that changes nothing, despite its method.
    pub(super) fn changes_nothing(&self) {
        self.is_change.set(false);
    }

    /// For a request that is logged although it only reads.
    pub(super) fn is_sensitive(&self) {
        self.is_change.set(true);
    }

    /// The work goes on after the response has begun, and calls [`write`](Self::write) itself.
    pub(super) fn defer(&self) {
        self.is_deferred.set(true);
    }

    pub(super) fn responded(&self, failure: Option<&Error>) {
        if !self.is_deferred.get() {
            self.write(failure);
        }
    }

    pub(super) fn write(&self, failure: Option<&Error>) {
        let outcome = match failure {
            None => "success",
            Some(error) if error.kind.status() == 403 => "denied",
            Some(error) if error.is_refusal() => "refused",
            Some(_) => "failed",
        };
        let Some(log) = self
            .log
            .as_ref()
            .filter(|_| self.is_change.get() || matches!(outcome, "denied" | "failed"))
        else {
            return;
        };
        let mut line = self.line("audit");
        line["outcome"] = json!(outcome);
        // A refusal's message may quote what the caller sent, which need not be fit for a log.
        line["reason"] = json!(failure.map(|error| {
            if error.is_refusal() { format!("{:?}", error.kind) } else { error.message.clone() }
        }));
        log.write(&line);
    }

    /// The members that every log line about the request has.
    pub(super) fn line(&self, event: &str) -> Value {
        json!({
            "event": event,
            "requestId": self.request_id,
            "principal": *self.principal.borrow(),
            "action": self.action.get(),
            "resource": self.resource.borrow().chars().take(LONGEST_RESOURCE).collect::<String>(),
        })
    }
}
