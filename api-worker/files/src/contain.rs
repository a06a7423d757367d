//! Turns a panic of the Parquet reader into an error. It trusts the bytes of a page, and a panic
//! would otherwise end every request in the isolate.

use edge_tables_shared::Result;

use crate::damaged;

/// Runs `decode`, whose errors and panics both mean damage. After an error, what it borrowed may
/// only be dropped. On wasm, a panic leaks whatever its own frames held.
pub(crate) fn contain<T, E: std::fmt::Display>(decode: impl FnOnce() -> Result<T, E>) -> Result<T> {
    let (mut decode, mut outcome) = (Some(decode), None);
    survive(&mut || outcome = decode.take().map(|decode| decode()));
    outcome.ok_or_else(|| damaged("its values cannot be decoded"))?.map_err(damaged)
}

#[cfg(not(target_arch = "wasm32"))]
fn survive(work: &mut dyn FnMut()) {
    _ = std::panic::catch_unwind(std::panic::AssertUnwindSafe(work));
}

/// A panic is a trap here, which only JavaScript can catch.
#[cfg(target_arch = "wasm32")]
fn survive(mut work: &mut dyn FnMut()) {
    use std::{cell::Cell, panic, sync::Once};

    use wasm_bindgen::prelude::{JsValue, wasm_bindgen};

    #[wasm_bindgen]
    extern "C" {
        #[wasm_bindgen(catch, js_namespace = Reflect)]
        fn apply(work: &mut dyn FnMut(), this: JsValue, arguments: &[u8]) -> Result<(), JsValue>;
    }

    thread_local!(static INSIDE: Cell<bool> = const { Cell::new(false) });

    // The Worker's own hook would have the module started afresh.
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let fatal = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            if !INSIDE.get() {
                fatal(info);
            }
        }));
    });

    let outer = INSIDE.replace(true);
    // The trap leaves the stack pointer low, and this function's return puts it back.
    _ = apply(&mut work, JsValue::UNDEFINED, &[]);
    INSIDE.set(outer);
}
