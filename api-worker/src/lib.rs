//! The Edge Tables service, as a Cloudflare Worker.
//!
//! Each module imports only those after it in this list: `platform`, `api`, `auth`, `catalog`,
//! `warehouse`, `format`, `ports`. docs/architecture.md has the map.

mod api;
mod auth;
mod catalog;
mod format;
mod platform;
mod ports;
#[cfg(test)]
mod testing;
mod warehouse;
