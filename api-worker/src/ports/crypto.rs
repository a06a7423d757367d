//! AES-256-GCM and random bytes.

use async_trait::async_trait;
use edge_tables_shared::Result;

pub(crate) type Nonce = [u8; 12];

#[async_trait(?Send)]
pub(crate) trait Crypto {
    fn random(&self) -> [u8; 32];

    async fn aes_key(&self, key: &[u8; 32]) -> Result<Box<dyn AesKey>>;
}

#[async_trait(?Send)]
pub(crate) trait AesKey {
    /// The ciphertext, followed by its 16-byte tag.
    async fn seal(&self, nonce: Nonce, plain: &[u8]) -> Result<Vec<u8>>;

    /// `None` if the tag does not match.
    async fn open(&self, nonce: Nonce, sealed: &[u8]) -> Option<Vec<u8>>;
}
