//! Principals and their keys, which only the root may manage.

use edge_tables_shared::{
    names::PrincipalName,
    tables::{CreatePrincipalRequest, ListPrincipalsResponse, Principal, PrincipalWithSecret},
};

use super::{Cursor, Listing, Result, http};

const PATH: &str = "/admin/principals";

pub(crate) async fn list_principals(cursor: Cursor) -> Result<Listing<Principal>> {
    let page: ListPrincipalsResponse =
        http::get(&format!("{PATH}?{}", cursor.query("maxPrincipals"))).await?;
    Ok(Listing { items: page.principals, next: page.continuation_token })
}

pub(crate) async fn create_principal(name: PrincipalName) -> Result<PrincipalWithSecret> {
    http::post(PATH, &CreatePrincipalRequest { name }).await
}

pub(crate) async fn rotate_key(id: String) -> Result<PrincipalWithSecret> {
    http::post(&format!("{PATH}/{id}/rotate"), &serde_json::Map::new()).await
}

pub(crate) async fn delete_principal(id: String) -> Result<()> {
    http::delete(&format!("{PATH}/{id}")).await
}
