//! Bodies to and from JavaScript's streams.

use std::{cell::OnceCell, rc::Rc};

use bytes::Bytes;
use edge_tables_shared::{Error, ErrorKind, Result};
use futures::stream;
use wasm_bindgen::prelude::wasm_bindgen;
use worker::{
    js_sys::{Object, Promise, Reflect, Uint8Array},
    wasm_bindgen::{JsCast, JsValue},
    wasm_bindgen_futures::{JsFuture, spawn_local},
    web_sys::ReadableStream,
};

use super::js_error;
use crate::ports::Body;

/// The runtime's own chunks are 4 KB, which would cost a round trip into wasm each.
const CHUNK_BYTES: u32 = 256 << 10;

#[wasm_bindgen]
extern "C" {
    type ByteSource;
    #[wasm_bindgen(method, catch, js_name = getReader)]
    fn get_reader(this: &ByteSource, options: &Object) -> Result<Reader, JsValue>;

    #[derive(Clone)]
    type Reader;
    #[wasm_bindgen(method, catch, js_name = readAtLeast)]
    fn read_at_least(this: &Reader, bytes: u32, into: &Uint8Array) -> Result<Promise, JsValue>;

    type ReadResult;
    #[wasm_bindgen(method, getter)]
    fn value(this: &ReadResult) -> Option<Uint8Array>;

    /// The runtime's pipe for bytes. It fails unless exactly `length` pass through it.
    type FixedLengthStream;
    #[wasm_bindgen(constructor, catch)]
    fn new(length: f64) -> Result<FixedLengthStream, JsValue>;

    #[wasm_bindgen(js_name = IdentityTransformStream)]
    type Pipe;
    #[wasm_bindgen(constructor, js_class = IdentityTransformStream)]
    fn new() -> Pipe;
    #[wasm_bindgen(method, getter, js_class = IdentityTransformStream)]
    fn readable(this: &Pipe) -> ReadableStream;
    #[wasm_bindgen(method, getter, js_class = IdentityTransformStream)]
    fn writable(this: &Pipe) -> Writable;

    type Writable;
    #[wasm_bindgen(method, js_name = getWriter)]
    fn get_writer(this: &Writable) -> Writer;

    type Writer;
    #[wasm_bindgen(method)]
    fn write(this: &Writer, chunk: &Uint8Array) -> Promise;
    #[wasm_bindgen(method)]
    fn close(this: &Writer) -> Promise;
    #[wasm_bindgen(method)]
    fn abort(this: &Writer, reason: &str) -> Promise;
}

/// One of the runtime's byte streams. It is locked only when Rust first reads from it.
#[derive(Clone)]
pub(super) struct Source {
    stream: ReadableStream,
    reader: Rc<OnceCell<Reader>>,
    chunk_bytes: u32,
}

impl Source {
    pub(super) fn new(stream: ReadableStream, length: Option<u64>) -> Self {
        let fitting = length.and_then(|length| u32::try_from(length).ok()).unwrap_or(CHUNK_BYTES);
        Self { stream, reader: Rc::default(), chunk_bytes: fitting.clamp(1, CHUNK_BYTES) }
    }

    /// `failure` tells what it means that the stream breaks off.
    pub(super) fn into_body(self, length: Option<u64>, failure: fn(Error) -> Error) -> Body {
        let handle = self.stream.clone();
        let chunks = stream::try_unfold(self, move |source| async move {
            let chunk = source.read().await.map_err(|thrown| failure(js_error(thrown)))?;
            Ok(chunk.map(|chunk| (Bytes::from(chunk.to_vec()), source)))
        });
        Body::new(length, chunks).with_handle(handle)
    }

    async fn read(&self) -> Result<Option<Uint8Array>, JsValue> {
        let reader = if let Some(reader) = self.reader.get() {
            reader
        } else {
            let options = Object::new();
            Reflect::set(&options, &"mode".into(), &"byob".into())?;
            let reader = self.stream.unchecked_ref::<ByteSource>().get_reader(&options)?;
            self.reader.get_or_init(|| reader)
        };
        let buffer = Uint8Array::new_with_length(self.chunk_bytes);
        let result = JsFuture::from(reader.read_at_least(self.chunk_bytes, &buffer)?).await?;
        Ok(result.unchecked_into::<ReadResult>().value().filter(|chunk| chunk.length() > 0))
    }

    /// Reads and drops what is left. A client that is still sending may miss an early answer, and
    /// its connection cannot be used again.
    pub(super) async fn drain(&self) {
        while let Ok(Some(_)) = self.read().await {}
    }
}

/// The body as one JavaScript array, if it is already in memory.
pub(super) fn in_memory(body: &Body) -> Option<Uint8Array> {
    let pieces = body.handle::<Vec<Bytes>>()?;
    let array = Uint8Array::new_with_length(body.length()?.try_into().ok()?);
    let mut start = 0;
    for piece in pieces {
        let end = start + u32::try_from(piece.len()).ok()?;
        array.subarray(start, end).copy_from(piece);
        start = end;
    }
    Some(array)
}

/// Why a pipe was not filled.
pub(super) enum Broken {
    Body(Error),
    /// Whoever reads the pipe has stopped, and has the error that says why.
    Reader,
}

impl From<Error> for Broken {
    fn from(cause: Error) -> Self {
        Self::Body(cause)
    }
}

/// A stream of the body's bytes, and the work that fills it.
///
/// The last bytes are held back until the body has ended well. R2 stores an object as soon as it
/// has the declared length, and a checksum can fail only after that.
pub(super) fn pipe(
    mut body: Body,
) -> Result<(ReadableStream, impl Future<Output = Result<(), Broken>>)> {
    #[expect(clippy::cast_precision_loss, reason = "no body is near 2^53 bytes")]
    let pipe: Pipe = match body.length() {
        Some(length) => FixedLengthStream::new(length as f64).map_err(js_error)?.unchecked_into(),
        None => Pipe::new(),
    };
    let writer = pipe.writable().get_writer();
    let fill = async move {
        let taken = async |step| JsFuture::from(step).await.map(drop).map_err(|_| Broken::Reader);
        let not_as_declared = |how| {
            let message = format!("The body is {how} than was declared.");
            Err(Broken::Body(ErrorKind::IncompleteBody.because(message)))
        };
        let outcome = async {
            let (mut left, mut last) = (body.length(), Bytes::new());
            while let Some(chunk) = body.next().await? {
                if chunk.is_empty() {
                    continue;
                }
                match left.map(|left| left.checked_sub(chunk.len() as u64)) {
                    Some(None) => return not_as_declared("longer"),
                    Some(Some(0)) => (left, last) = (Some(0), chunk),
                    rest => {
                        left = rest.flatten();
                        taken(writer.write(&(*chunk).into())).await?;
                    }
                }
            }
            if left.is_some_and(|left| left > 0) {
                return not_as_declared("shorter");
            }
            taken(writer.write(&(*last).into())).await?;
            taken(writer.close()).await
        };
        let outcome = outcome.await;
        if let Err(Broken::Body(error)) = &outcome {
            // Not awaited: the reader may fail first, and the cause must be known by then.
            let aborted = JsFuture::from(writer.abort(&error.message));
            spawn_local(async { _ = aborted.await });
        }
        outcome
    };
    Ok((pipe.readable(), fill))
}
