use edge_tables_shared::ErrorKind;
use futures::executor::block_on;
use proptest::prelude::*;
use uuid::Uuid;

use super::*;
use crate::{
    ports::{HOUR_MS, MINUTE_MS},
    testing::{World, seeded},
};

const CATALOG: Surface<'_> = Surface::Catalog { body: b"" };

fn head(method: &str, url: &str, headers: &[(&str, &str)]) -> Head {
    let headers = headers.iter().map(|(name, value)| ((*name).to_owned(), (*value).to_owned()));
    Head::new(method.to_owned(), url, headers.collect())
}

fn refusal(world: &World, head: &Head, surface: Surface<'_>) -> Option<ErrorKind> {
    let query = Query::parse(&head.query).unwrap_or_default();
    block_on(authenticate(&world.isolate(), head, &query, surface)).err().map(|error| error.kind)
}

/// A listing, as the OSS Python SDK signs it.
fn oss_listing() -> Head {
    head(
        "GET",
        "http://h/tables/acs%3Aosstables%3Acn-hangzhou%3A1234567890%3Abucket%2Fdemo\
         ?namespace=ns1&prefix=&continuationToken=a%20b%2Bc%2F%3D&maxTables=10",
        &[
            ("content-md5", "1B2M2Y8AsgTpgAmY7PhCfg=="),
            ("content-type", "application/json"),
            ("x-oss-content-sha256", "UNSIGNED-PAYLOAD"),
            ("x-oss-date", "20260102T030405Z"),
            (
                "authorization",
                "OSS4-HMAC-SHA256 Credential=testak/20260102/cn-hangzhou/osstables/aliyun_v4_request,\
                 Signature=074a085ede1a17802249f43af86b0a71e37493fffe30acb075f556d40fa159a1",
            ),
        ],
    )
}

#[test]
fn an_oss_signature_covers_method_path_query_and_headers() {
    let world = World::new(&[]);
    assert_eq!(refusal(&world, &oss_listing(), CATALOG), None);
    let edits: [fn(&mut Head); 5] = [
        |head| head.method = "DELETE".into(),
        |head| head.path = head.path.replace("demo", "dema"),
        |head| head.query.push_str("&x"),
        |head| _ = head.headers.insert("x-oss-extra".into(), "1".into()),
        |head| _ = head.headers.remove("content-md5"),
    ];
    for edit in edits {
        let mut changed = oss_listing();
        edit(&mut changed);
        assert_eq!(refusal(&world, &changed, CATALOG), Some(ErrorKind::BadSignature));
    }
    let other_secret = World::new(&[("ROOT_SECRET_ACCESS_KEY", "other")]);
    assert_eq!(refusal(&other_secret, &oss_listing(), CATALOG), Some(ErrorKind::BadSignature));
    let other_key = World::new(&[("ROOT_ACCESS_KEY_ID", "other")]);
    assert_eq!(refusal(&other_key, &oss_listing(), CATALOG), Some(ErrorKind::UnknownKey));
}

#[test]
fn a_signature_is_good_for_fifteen_minutes_either_way() {
    for (minutes, expected) in [
        (15, None),
        (-15, None),
        (16, Some(ErrorKind::ClockSkew)),
        (-16, Some(ErrorKind::ClockSkew)),
    ] {
        let world = World::new(&[]);
        block_on(world.advance(minutes * MINUTE_MS));
        assert_eq!(refusal(&world, &oss_listing(), CATALOG), expected);
    }
}

/// The chunked upload that Amazon's SigV4 documentation works through.
#[test]
fn aws_chunk_signatures_chain_from_the_seed() {
    let request = head(
        "PUT",
        "https://s3.amazonaws.com/examplebucket/chunkObject.txt",
        &[
            ("content-encoding", "aws-chunked"),
            ("content-length", "66824"),
            ("x-amz-content-sha256", "STREAMING-AWS4-HMAC-SHA256-PAYLOAD"),
            ("x-amz-date", "20130524T000000Z"),
            ("x-amz-decoded-content-length", "66560"),
            ("x-amz-storage-class", "REDUCED_REDUNDANCY"),
            (
                "authorization",
                "AWS4-HMAC-SHA256 Credential=example/20130524/us-east-1/s3/aws4_request,SignedHeaders=\
                 content-encoding;content-length;host;x-amz-content-sha256;x-amz-date;\
                 x-amz-decoded-content-length;x-amz-storage-class,\
                 Signature=4f232c4386841ef735655705268965c44a0e4690baa4adea153f7db9fa80a0a9",
            ),
        ],
    );
    let secret = "wJalrXUtnFEMI/K7MDENG/bPxRfiCYEXAMPLEKEY";
    let world =
        World::new(&[("ROOT_ACCESS_KEY_ID", "example"), ("ROOT_SECRET_ACCESS_KEY", secret)]);
    block_on(world.advance(1_369_353_600_000 - world.services.clock.now()));
    let surface = Surface::Objects { bucket: "examplebucket", key: "chunkObject.txt" };
    let identity = block_on(authenticate(&world.isolate(), &request, &Query::default(), surface));

    let mut signer = identity.unwrap().chunk_signer.unwrap();
    let first = "ad80c730a21e5b8d04586a2213dd63b9a0e99e0e2307b0ade35a65485a288648";
    let second = "0055627c9e194cb4542bae2aa5492e3c1575bbb81b612b7d234b86a503ef5497";
    let [long, short] = [65_536, 1024].map(|length| Sha256::digest(vec![b'a'; length]));
    assert!(signer.clone().check_chunk(&short, second).is_err());
    assert_eq!(signer.check_chunk(&long, first), Ok(()));
    assert_eq!(signer.check_chunk(&short, second), Ok(()));
}

#[test]
fn tokens_end_with_their_time_or_their_secrets_and_keep_to_their_kind() {
    let world = World::new(&[]);
    let key = block_on(AccessKey::from_secret(&world.isolate(), "testak", "testsk")).unwrap();
    let bearing = |token: &str| {
        head("GET", "http://h/buckets", &[("authorization", &format!("Bearer {token}"))])
    };
    let request = bearing(&key.bearer_token(&world.services).unwrap());
    assert_eq!(refusal(&world, &request, CATALOG), None);

    let session =
        key.vend(&world.services, Grant { warehouse: Uuid::nil() }).unwrap().session_token;
    assert_eq!(refusal(&world, &bearing(&session), CATALOG), Some(ErrorKind::Unauthenticated));
    for changed in ["ROOT_SECRET_ACCESS_KEY", "MASTER_KEY"] {
        let rotated = World::new(&[(changed, "another value that is long enough")]);
        assert_eq!(refusal(&rotated, &request, CATALOG), Some(ErrorKind::Unauthenticated));
    }
    block_on(world.advance(HOUR_MS));
    assert_eq!(refusal(&world, &request, CATALOG), Some(ErrorKind::Expired));
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn a_damaged_authorization_header_is_refused(at: prop::sample::Index, cut in 0_usize..30, junk in "[/,=. é;A-Z]{1,4}") {
        let mut request = oss_listing();
        let original = request.headers["authorization"].clone();
        let start = at.index(original.len());
        let damaged = format!("{}{junk}{}", &original[..start], &original[(start + cut).min(original.len())..]);
        let fields = original.split([' ', ',']);
        prop_assume!(!fields.into_iter().all(|field| damaged.contains(field)));
        request.headers.insert("authorization".into(), damaged);
        prop_assert_eq!(refusal(&World::new(&[]), &request, CATALOG).map(ErrorKind::status), Some(403));
    }
}
