//! Typed calls to Durable Objects.

use edge_tables_shared::{Error, ErrorKind, Result};
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_json::value::RawValue;

use crate::ports::{Backoff, Services, Target, Usage};

/// A request that runs inside a Durable Object, which `Host` gives it access to.
pub(crate) trait Operation<Host>: Serialize + DeserializeOwned {
    type Reply: Serialize + DeserializeOwned;

    /// Whether it may be sent again when its reply is lost.
    const IS_REPEATABLE: bool = true;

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
    /// Whether an earlier try may have arrived. While a deployment spreads, a Worker of an older
    /// release may send none, and cannot read the usage after the outcome.
    pub(crate) is_repeat: Option<bool>,
}

/// Decodes a message and has `handle` act on it. The answer is the outcome, and then the calls to
/// R2 that `services` have counted.
pub(crate) async fn serve<'a, Context: Deserialize<'a>>(
    services: &Services,
    message: &'a [u8],
    handle: impl AsyncFnOnce(Message<'a, Context, &'a RawValue>) -> Result<Box<RawValue>>,
) -> Result<Vec<u8>> {
    let message: Message<'_, _, _> = serde_json::from_slice(message).map_err(Error::internal)?;
    let reads_usage = message.is_repeat.is_some();
    let mut answer = serde_json::to_vec(&handle(message).await).map_err(Error::internal)?;
    let usage = services.meter.r2.usage();
    if reads_usage && usage.calls > 0 {
        serde_json::to_writer(&mut answer, &usage).map_err(Error::internal)?;
    }
    Ok(answer)
}

/// Runs an operation in its object.
pub(crate) async fn call<Host, O: Operation<Host> + Named>(
    services: &Services,
    target: Target,
    context: impl Serialize,
    operation: &O,
) -> Result<O::Reply> {
    let mut backoff = Backoff::new(&*services.clock);
    let answer = loop {
        let is_repeat = Some(backoff.has_failed());
        let message = Message { context: &context, name: O::NAME, arguments: operation, is_repeat };
        match services.send(target, serde_json::to_vec(&message).map_err(Error::internal)?).await {
            Err(error) if error.kind == ErrorKind::Interrupted && O::IS_REPEATABLE => {
                backoff.after(error).await.map_err(Error::internal)?;
            }
            Err(error) if backoff.has_failed() => return Err(Error::internal(error)),
            answer => break answer?,
        }
    };
    let mut values = serde_json::Deserializer::from_slice(&answer);
    let outcome = Result::<O::Reply>::deserialize(&mut values).map_err(Error::internal)?;
    services.meter.r2.add(Usage::deserialize(&mut values).unwrap_or_default());
    outcome
}

/// Runs an operation that changes nothing, so that its failure leaves no doubt.
pub(crate) async fn ask<Host, O: Operation<Host> + Named>(
    services: &Services,
    target: Target,
    operation: &O,
) -> Result<O::Reply> {
    call(services, target, (), operation).await.map_err(without_effect)
}

/// For a failure that is known to have changed nothing.
fn without_effect(error: Error) -> Error {
    if error.leaves_doubt() { Error { kind: ErrorKind::Busy, ..error } } else { error }
}
