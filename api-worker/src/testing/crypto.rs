//! [`Crypto`] on the `aes-gcm` crate.

use aes_gcm::{
    Aes256Gcm, KeyInit,
    aead::{Aead, OsRng},
};
use async_trait::async_trait;
use edge_tables_shared::Result;

use crate::ports::{AesKey, Crypto, Nonce};

pub(super) struct NativeCrypto;

#[async_trait(?Send)]
impl Crypto for NativeCrypto {
    fn random(&self) -> [u8; 32] {
        Aes256Gcm::generate_key(OsRng).into()
    }

    async fn aes_key(&self, key: &[u8; 32]) -> Result<Box<dyn AesKey>> {
        Ok(Box::new(Aes256Gcm::new(key.into())))
    }
}

#[async_trait(?Send)]
impl AesKey for Aes256Gcm {
    async fn seal(&self, nonce: Nonce, plain: &[u8]) -> Result<Vec<u8>> {
        Ok(self.encrypt(&nonce.into(), plain).unwrap())
    }

    async fn open(&self, nonce: Nonce, sealed: &[u8]) -> Option<Vec<u8>> {
        self.decrypt(&nonce.into(), sealed).ok()
    }
}
