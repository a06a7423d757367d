use bytes::Bytes;
use futures::executor::block_on;
use proptest::prelude::*;

use super::*;
use crate::testing::{World, seeded};

const SEGMENT: usize = 64 << 10;
const SEALED: usize = SEGMENT + 16;
const HEADER: usize = 36;

struct Vault {
    world: Rc<World>,
    blobs: EncryptedBlobs,
}

fn content(size: usize) -> Vec<u8> {
    (0..=250_u8).cycle().take(size).collect()
}

impl Vault {
    /// With `size` bytes of [`content`] under the key `f`.
    fn holding(size: usize) -> Self {
        let world = World::new(&[]);
        let wrapped = block_on(Wrapped::new_table_key(&world.services, Uuid::nil())).unwrap();
        let vault = Self {
            blobs: EncryptedBlobs::new(world.services.clone(), Uuid::nil(), wrapped),
            world,
        };
        vault.put("f", size);
        vault
    }

    fn put(&self, key: &str, size: usize) {
        let body =
            Body::from_pieces(content(size).chunks(50_001).map(Bytes::copy_from_slice).collect());
        let stored = block_on(self.blobs.put(key, body, &Attributes::new(), &Condition::Always));
        assert_eq!(stored.unwrap().unwrap().size, size as u64);
    }

    fn read(&self, range: Option<ByteRange>) -> Result<Bytes> {
        block_on(async {
            self.blobs.get("f", range).await?.unwrap().1.collect("f", usize::MAX).await
        })
    }

    fn stored(&self, key: &str) -> Vec<u8> {
        self.world.blobs.stored.borrow()[key].1.to_vec()
    }

    /// Replaces the stored bytes, and drops the attributes as a careless restore would.
    fn restore(&self, bytes: Vec<u8>) {
        let body = Bytes::from(bytes).into();
        block_on(self.world.blobs.put("f", body, &Attributes::new(), &Condition::Always)).unwrap();
    }
}

fn near_an_edge() -> impl Strategy<Value = usize> {
    (0_usize..7, 0_usize..5)
        .prop_map(|(segments, offset)| (segments * SEGMENT + offset).saturating_sub(2))
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn ranges_across_segment_edges_give_the_plain_bytes(
        size in near_an_edge(),
        start in near_an_edge(),
        length in near_an_edge(),
        restored: bool,
    ) {
        let (vault, plain) = (Vault::holding(size), content(size));
        if restored {
            vault.restore(vault.stored("f"));
        }
        let listed = block_on(vault.blobs.list(ListQuery { limit: 1, ..ListQuery::default() })).unwrap();
        let head = block_on(vault.blobs.head("f")).unwrap().unwrap();
        prop_assert_eq!((listed.blobs[0].size, head.size, head.attributes.len()), (size as u64, size as u64, 0));
        let end = start + length + 1;
        match vault.read(Some(start as u64..end as u64)) {
            Ok(bytes) => prop_assert!(bytes == plain[start..end.min(size)]),
            Err(error) => prop_assert!(start >= size && error.kind.status() == 416),
        }
    }

    #[test]
    fn a_changed_or_cut_file_is_an_error(size in 0..3 * SEGMENT, at: prop::sample::Index, cut: bool) {
        let vault = Vault::holding(size);
        let mut bytes = vault.stored("f");
        let at = at.index(bytes.len());
        if cut { bytes.truncate(at) } else { bytes[at] ^= 1 }
        vault.restore(bytes);
        prop_assert_eq!(vault.read(None).unwrap_err().kind.status(), 500);
    }
}

#[test]
fn segments_cannot_be_dropped_reordered_or_borrowed() {
    let vault = Vault::holding(3 * SEGMENT);
    vault.put("twin", 3 * SEGMENT);
    let bytes = vault.stored("f");
    assert!(vault.read(None).unwrap() == content(3 * SEGMENT));
    assert_ne!(bytes[HEADER..HEADER + 16], vault.stored("twin")[HEADER..HEADER + 16]);
    let (header, segments) = (&bytes[..HEADER], bytes[HEADER..].chunks(SEALED).collect::<Vec<_>>());
    for forged in [
        [header, segments[0], segments[1]].concat(),
        [header, segments[1], segments[0], segments[2]].concat(),
        [header, segments[2]].concat(),
        [header, &segments[0][..16]].concat(),
        vault.stored("twin"),
    ] {
        vault.restore(forged);
        assert!(vault.read(None).is_err());
    }
}

#[test]
fn a_wrapped_key_opens_only_for_its_purpose_and_its_master_key() {
    const OLD: &str = "the master key that came first, now retired";
    let services = |settings: &[(&str, &str)]| World::new(settings).services.clone();
    let (old, both, new) = (
        services(&[("MASTER_KEY", OLD)]),
        services(&[("PREVIOUS_MASTER_KEY", OLD)]),
        services(&[]),
    );
    block_on(async {
        let wrapped = Wrapped::wrap(&old, "a", b"secret").await.unwrap();
        assert!(wrapped.open(&old, "b").await.is_err());
        assert!(wrapped.open(&new, "a").await.unwrap_err().message.contains("MASTER_KEY"));

        let mut report = edge_tables_shared::tables::RewrapReport::default();
        assert_eq!(wrapped.rewrap(&new, "a", &mut report).await, Ok(None));
        let rewrapped = wrapped.rewrap(&both, "a", &mut report).await.unwrap().unwrap();
        assert_eq!(rewrapped.rewrap(&both, "a", &mut report).await, Ok(None));
        assert_eq!((report.rewrapped, report.unreadable), (1, 1));
        assert_eq!(rewrapped.open(&new, "a").await.unwrap(), b"secret");
    });
}
