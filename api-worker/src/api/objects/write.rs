//! Writing a file, from a request's body or from another file.

use edge_tables_shared::{Error, Result};
use serde::Serialize;

use super::{ObjectRequest, attributes, conditions, patience, payload::Payload, read, xml};
use crate::ports::{Body, Response};

#[derive(Serialize)]
#[serde(rename_all = "PascalCase")]
struct Copied {
    #[serde(rename = "ETag")]
    etag: String,
    last_modified: String,
}

/// The answer to a copy, whose root element is `root`.
pub(super) fn copy_result(root: &str, etag: &str, uploaded: i64) -> Result<String> {
    let copied = Copied { etag: xml::etag(etag), last_modified: xml::time(uploaded) };
    quick_xml::se::to_string_with_root(root, &copied).map_err(Error::internal)
}

pub(super) async fn put(request: &ObjectRequest<'_>, body: Body) -> Result<Response> {
    let (key, condition) = (request.key()?, conditions::for_write(request)?);
    let mut attributes = attributes::from_request(request)?;
    if let Some(source) = read::copy_source(request).await? {
        if !request
            .vendor_header("metadata-directive")
            .is_some_and(|how| how.eq_ignore_ascii_case("replace"))
        {
            attributes = attributes::of_copy(source.file.attributes);
        }
        let files = request.files.clone();
        let copy = async move {
            let file = files.store(&key, source.body, &attributes, &condition).await?;
            copy_result("CopyObjectResult", &file.etag, file.uploaded)
        };
        return patience::answer(request, copy).await;
    }
    let Payload { body, receipt } = Payload::of_file(request, body)?;
    Ok(receipt.response(&request.files.store(&key, body, &attributes, &condition).await?.etag))
}
