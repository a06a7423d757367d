//! Typed calls to Durable Objects.

use edge_tables_shared::{Error, Result};
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_json::value::RawValue;

use crate::ports::{Link, Target};

/// A request that runs inside a Durable Object, which `Host` gives it access to.
pub(crate) trait Operation<Host>: Serialize + DeserializeOwned {
    type Reply: Serialize + DeserializeOwned;

    async fn run(self, host: &Host) -> Result<Self::Reply>;
}

/// An operation's name on the wire.
pub(crate) trait Named {
    const NAME: &'static str;
}

/// Names the operations of one kind of object, and defines the `dispatch` that runs them.
macro_rules! operations {
    ($host:ty: $($operation:ident),+ $(,)?) => {
        $(impl $crate::catalog::rpc::Named for $operation {
            const NAME: &'static str = stringify!($operation);
        })+

        async fn dispatch(
            host: &$host,
            name: &str,
            arguments: &serde_json::value::RawValue,
        ) -> edge_tables_shared::Result<Box<serde_json::value::RawValue>> {
            match name {
                $(stringify!($operation) => {
                    Box::pin($crate::catalog::rpc::run::<_, $operation>(host, arguments)).await
                })+
                _ => Err(edge_tables_shared::Error::internal(format!("Unknown operation {name}."))),
            }
        }
    };
}
pub(crate) use operations;

pub(crate) async fn run<Host, O: Operation<Host>>(
    host: &Host,
    arguments: &RawValue,
) -> Result<Box<RawValue>> {
    let operation: O = serde_json::from_str(arguments.get()).map_err(Error::internal)?;
    serde_json::value::to_raw_value(&operation.run(host).await?).map_err(Error::internal)
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Message<'a, Context, Arguments> {
    pub(crate) context: Context,
    pub(crate) name: &'a str,
    pub(crate) arguments: Arguments,
}

/// Decodes a message, has `handle` act on it, and encodes the outcome.
pub(crate) async fn serve<'a, Context: Deserialize<'a>>(
    message: &'a [u8],
    handle: impl AsyncFnOnce(Message<'a, Context, &'a RawValue>) -> Result<Box<RawValue>>,
) -> Result<Vec<u8>> {
    let outcome = handle(serde_json::from_slice(message).map_err(Error::internal)?).await;
    serde_json::to_vec(&outcome).map_err(Error::internal)
}

/// Runs an operation in its object. It is sent once: the caller decides whether to try again.
pub(crate) async fn call<Host, O: Operation<Host> + Named>(
    link: &dyn Link,
    target: Target,
    context: impl Serialize,
    operation: &O,
) -> Result<O::Reply> {
    let message = Message { context, name: O::NAME, arguments: operation };
    let answer = link.send(target, serde_json::to_vec(&message).map_err(Error::internal)?).await?;
    serde_json::from_slice(&answer).map_err(Error::internal)?
}
