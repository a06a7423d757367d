//! The `aws-chunked` framing: `size[;chunk-signature=...]\r\n`, that many bytes and `\r\n`, again and
//! again up to a size of 0, and then trailers.

use edge_tables_shared::{Error, ErrorKind, Result};
use sha2::{Digest, Sha256};

use crate::{api::digest::Checksums, auth::ChunkSigner};

const MAX_LINE_BYTES: usize = 512;
const MAX_TRAILERS: usize = 8;
const TRAILER_SIGNATURE: &str = "x-amz-trailer-signature";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Expecting {
    Size,
    Data(u64),
    EndOfChunk,
    Trailers,
}

pub(super) struct Decoder {
    expecting: Expecting,
    line: Vec<u8>,
    signer: Option<ChunkSigner>,
    chunk_hash: Sha256,
    chunk_signature: String,
    trailers: Checksums,
}

fn broken(cause: &str) -> Error {
    ErrorKind::IncompleteBody.because(format!("The aws-chunked body is not valid: {cause}."))
}

impl Decoder {
    /// With a signer, every chunk and the trailers must be signed.
    pub(super) fn new(signer: Option<ChunkSigner>) -> Self {
        Self {
            expecting: Expecting::Size,
            line: Vec::new(),
            signer,
            chunk_hash: Sha256::new(),
            chunk_signature: String::new(),
            trailers: Vec::new(),
        }
    }

    /// The data in the next bytes of the body. It is handed on before its chunk's signature has
    /// arrived, so it must not be used unless [`finish`](Self::finish) succeeds.
    pub(super) fn feed(&mut self, mut input: &[u8]) -> Result<Vec<u8>> {
        let mut output = Vec::with_capacity(input.len());
        while let Some((&byte, rest)) = input.split_first() {
            if let Expecting::Data(left) = self.expecting {
                let (data, rest) =
                    input.split_at(usize::try_from(left).unwrap_or(usize::MAX).min(input.len()));
                if self.signer.is_some() {
                    self.chunk_hash.update(data);
                }
                output.extend_from_slice(data);
                let left = left - data.len() as u64;
                self.expecting =
                    if left == 0 { Expecting::EndOfChunk } else { Expecting::Data(left) };
                input = rest;
                continue;
            }
            input = rest;
            if byte == b'\n' {
                self.end_line()?;
            } else if self.line.len() < MAX_LINE_BYTES {
                self.line.push(byte);
            } else {
                return Err(broken("a line is too long"));
            }
        }
        Ok(output)
    }

    /// The trailers, if the body is whole.
    pub(super) fn finish(mut self) -> Result<Checksums> {
        if self.expecting != Expecting::Trailers {
            return Err(broken("it ends before its last chunk"));
        }
        self.end_line()?;
        let (signature, trailers): (Checksums, Checksums) =
            self.trailers.into_iter().partition(|(name, _)| name == TRAILER_SIGNATURE);
        if let Some(signer) = self.signer.as_mut().filter(|_| !trailers.is_empty()) {
            let text = trailers
                .iter()
                .fold(String::new(), |text, (name, value)| text + name + ":" + value + "\n");
            signer.check_trailers(&text, signature.first().map_or("", |(_, value)| value))?;
        }
        Ok(trailers)
    }

    fn end_line(&mut self) -> Result<()> {
        let line = String::from_utf8(std::mem::take(&mut self.line))
            .map_err(|_| broken("a line is not text"))?;
        let line = line.strip_suffix('\r').unwrap_or(&line);
        match self.expecting {
            Expecting::Size => {
                let (size, extension) = line.split_once(';').unwrap_or((line, ""));
                let size = u64::from_str_radix(size, 16)
                    .map_err(|_| broken("a chunk's size is not hexadecimal"))?;
                extension
                    .strip_prefix("chunk-signature=")
                    .unwrap_or_default()
                    .clone_into(&mut self.chunk_signature);
                self.expecting =
                    if size == 0 { Expecting::Trailers } else { Expecting::Data(size) };
                if size == 0 {
                    self.check_chunk()?;
                }
            }
            Expecting::EndOfChunk if line.is_empty() => {
                self.check_chunk()?;
                self.expecting = Expecting::Size;
            }
            Expecting::Trailers if line.is_empty() => {}
            Expecting::Trailers => {
                let trailer = line.split_once(':').filter(|_| self.trailers.len() < MAX_TRAILERS);
                let (name, value) =
                    trailer.ok_or_else(|| broken("what follows the last chunk is not trailers"))?;
                self.trailers.push((name.trim().to_ascii_lowercase(), value.trim().to_owned()));
            }
            Expecting::EndOfChunk | Expecting::Data(_) => {
                return Err(broken("a chunk is longer than its size"));
            }
        }
        Ok(())
    }

    fn check_chunk(&mut self) -> Result<()> {
        let hash = self.chunk_hash.finalize_reset();
        self.signer
            .as_mut()
            .map_or(Ok(()), |signer| signer.check_chunk(&hash, &self.chunk_signature))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    fn decode(body: &[u8], step: usize) -> Result<(Vec<u8>, Checksums)> {
        let mut decoder = Decoder::new(None);
        let data =
            body.chunks(step).map(|piece| decoder.feed(piece)).collect::<Result<Vec<_>>>()?;
        Ok((data.concat(), decoder.finish()?))
    }

    fn frame(chunks: &[Vec<u8>]) -> Vec<u8> {
        let framed = chunks
            .iter()
            .map(|chunk| [format!("{:x}\r\n", chunk.len()).as_bytes(), chunk, b"\r\n"].concat());
        framed.collect::<Vec<_>>().concat()
    }

    proptest! {
        #![proptest_config(seeded(500))]

        #[test]
        fn any_split_decodes_alike_and_any_cut_is_noticed(
            chunks in prop::collection::vec(prop::collection::vec(prop::sample::select(&b"0\r\na:"[..]), 1..40), 0..5),
            step in 1_usize..50,
            cut: prop::sample::Index,
        ) {
            let framed = frame(&chunks);
            let body = [&framed[..], b"0\r\nX-Sum: 1\r\n\r\n"].concat();
            let trailers = vec![("x-sum".to_owned(), "1".to_owned())];
            prop_assert_eq!(decode(&body, step), Ok((chunks.concat(), trailers)));
            prop_assert!(decode(&framed[..cut.index(framed.len() + 1)], step).is_err());
        }

        #[test]
        fn noise_is_refused_or_yields_no_more_than_it_held(body in "[0-9a-f;:\r\né-]{0,60}", step in 1_usize..9) {
            match decode(body.as_bytes(), step) {
                Ok((data, _)) => prop_assert!(data.len() < body.len()),
                Err(error) => prop_assert_eq!(error.kind, ErrorKind::IncompleteBody),
            }
        }
    }
}
