//! [`Crypto`] on WebCrypto.

use async_trait::async_trait;
use edge_tables_shared::Result;
use wasm_bindgen::prelude::wasm_bindgen;
use worker::{
    js_sys::{Array, Object, Promise, Reflect, Uint8Array},
    wasm_bindgen::JsValue,
    wasm_bindgen_futures::JsFuture,
};

use super::js_error;
use crate::ports::{AesKey, Crypto, Nonce};

// WebCrypto copies its inputs before it returns, so they may be views of wasm memory.
#[wasm_bindgen]
extern "C" {
    #[wasm_bindgen(js_namespace = crypto, js_name = getRandomValues)]
    fn get_random_values(bytes: &mut [u8]);
    #[wasm_bindgen(js_namespace = ["crypto", "subtle"], js_name = importKey)]
    fn import_key(
        format: &str,
        key: &[u8],
        algorithm: &str,
        extractable: bool,
        uses: &Array,
    ) -> Promise;
    #[wasm_bindgen(js_namespace = ["crypto", "subtle"])]
    fn encrypt(algorithm: &Object, key: &JsValue, data: &[u8]) -> Promise;
    #[wasm_bindgen(js_namespace = ["crypto", "subtle"])]
    fn decrypt(algorithm: &Object, key: &JsValue, data: &[u8]) -> Promise;
}

const ALGORITHM: &str = "AES-GCM";

pub(super) struct WebCrypto;

struct ImportedKey(JsValue);

#[async_trait(?Send)]
impl Crypto for WebCrypto {
    fn random(&self) -> [u8; 32] {
        let mut bytes = [0; 32];
        get_random_values(&mut bytes);
        bytes
    }

    async fn aes_key(&self, key: &[u8; 32]) -> Result<Box<dyn AesKey>> {
        let uses = Array::of2(&"encrypt".into(), &"decrypt".into());
        let imported = JsFuture::from(import_key("raw", key, ALGORITHM, false, &uses)).await;
        Ok(Box::new(ImportedKey(imported.map_err(js_error)?)))
    }
}

impl ImportedKey {
    async fn run(
        &self,
        operation: fn(&Object, &JsValue, &[u8]) -> Promise,
        nonce: Nonce,
        data: &[u8],
    ) -> Result<Vec<u8>, JsValue> {
        let algorithm = Object::new();
        Reflect::set(&algorithm, &"name".into(), &ALGORITHM.into())?;
        Reflect::set(&algorithm, &"iv".into(), &Uint8Array::from(&nonce[..]))?;
        Ok(Uint8Array::new(&JsFuture::from(operation(&algorithm, &self.0, data)).await?).to_vec())
    }
}

#[async_trait(?Send)]
impl AesKey for ImportedKey {
    async fn seal(&self, nonce: Nonce, plain: &[u8]) -> Result<Vec<u8>> {
        self.run(encrypt, nonce, plain).await.map_err(js_error)
    }

    async fn open(&self, nonce: Nonce, sealed: &[u8]) -> Option<Vec<u8>> {
        self.run(decrypt, nonce, sealed).await.ok()
    }
}
