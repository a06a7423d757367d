//! The Edge Tables service, as a Cloudflare Worker.
//!
//! Each module imports only those after it in this list: `platform`, `api`, `auth`,
//! `maintenance`, `scan`, `catalog`,
//! `warehouse`, `format`, `ports`. docs/architecture.md has the map.

mod api;
mod auth;
mod catalog;
mod format;
mod maintenance;
mod platform;
mod ports;
mod scan;
#[cfg(test)]
mod testing;
mod warehouse;
