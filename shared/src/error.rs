//! The one error type. Each API renders it in its own protocol.

use serde::{Deserialize, Serialize};

/// The result of anything that can be refused or can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a request was refused or failed.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum ErrorKind {
    /// The input breaks a rule.
    Invalid,
    /// The input is past a size limit.
    TooLarge,
    /// The input is well formed but contradicts itself.
    Contradictory,
    /// A file is sound, but uses something that the service does not know.
    Unsupported,
    /// A quota is full.
    QuotaExceeded,
    /// The request has no credentials, or ones that cannot be read.
    Unauthenticated,
    /// The access key id is not known.
    UnknownKey,
    /// The signature or secret is wrong.
    BadSignature,
    /// The signature was made too far from the server's time.
    ClockSkew,
    /// The token or presigned URL has expired.
    Expired,
    /// The caller may not do this.
    Forbidden,
    /// No route has this method and path.
    NoSuchRoute,
    /// The table bucket, or a table's virtual bucket, does not exist.
    NoSuchBucket,
    /// The namespace does not exist.
    NoSuchNamespace,
    /// The table does not exist.
    NoSuchTable,
    /// The view does not exist.
    NoSuchView,
    /// The bucket or table has no policy.
    NoSuchPolicy,
    /// The principal does not exist.
    NoSuchPrincipal,
    /// The file does not exist.
    NoSuchKey,
    /// The multipart upload does not exist.
    NoSuchUpload,
    /// The name is taken.
    AlreadyExists,
    /// The bucket or namespace still holds something.
    NotEmpty,
    /// Another writer came first. A fresh attempt may pass.
    Conflict,
    /// A condition in the request's headers does not hold.
    PreconditionFailed,
    /// The byte range lies outside the file.
    InvalidRange,
    /// A part named in a multipart completion is missing or differs.
    InvalidPart,
    /// The parts of a multipart completion are not in ascending order.
    InvalidPartOrder,
    /// The body does not match a digest that came with it.
    BadDigest,
    /// The body is shorter or longer than declared, or its framing is broken.
    IncompleteBody,
    /// The deployment is not set up to serve.
    Unavailable,
    /// Storage failed. A write may or may not have taken effect.
    Internal,
    /// The service or its storage is overloaded, or keeps failing. Nothing was changed.
    Busy,
    /// A call broke off, and another try may pass. A write may or may not have taken effect.
    Interrupted,
}

impl ErrorKind {
    /// The HTTP status, for protocols that have no rule of their own.
    pub fn status(self) -> u16 {
        match self {
            Self::Invalid
            | Self::Unsupported
            | Self::QuotaExceeded
            | Self::InvalidPart
            | Self::InvalidPartOrder
            | Self::BadDigest
            | Self::IncompleteBody => 400,
            Self::Unauthenticated
            | Self::UnknownKey
            | Self::BadSignature
            | Self::ClockSkew
            | Self::Expired
            | Self::Forbidden => 403,
            Self::NoSuchBucket
            | Self::NoSuchNamespace
            | Self::NoSuchTable
            | Self::NoSuchView
            | Self::NoSuchPolicy
            | Self::NoSuchPrincipal
            | Self::NoSuchKey
            | Self::NoSuchUpload => 404,
            Self::NoSuchRoute => 405,
            Self::AlreadyExists | Self::NotEmpty | Self::Conflict => 409,
            Self::PreconditionFailed => 412,
            Self::TooLarge => 413,
            Self::InvalidRange => 416,
            Self::Contradictory => 422,
            Self::Internal | Self::Interrupted => 500,
            Self::Unavailable | Self::Busy => 503,
        }
    }

    /// An error of this kind.
    pub fn because(self, message: impl Into<String>) -> Error {
        Error { kind: self, message: message.into() }
    }
}

/// A refusal or failure, with a message that says what was wrong and what would be right.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    /// What sort of error this is.
    pub kind: ErrorKind,
    /// Whole sentences, for the person who made the request.
    pub message: String,
}

impl Error {
    /// An [`ErrorKind::Invalid`] error.
    pub fn invalid(message: impl Into<String>) -> Self {
        ErrorKind::Invalid.because(message)
    }

    /// An [`ErrorKind::Internal`] error.
    pub fn internal(cause: impl std::fmt::Display) -> Self {
        ErrorKind::Internal.because(cause.to_string())
    }

    /// Whether the request was turned down, and so is known to have changed nothing.
    pub fn is_refusal(&self) -> bool {
        self.kind.status() < 500
    }

    /// Whether a write that ended so may have taken effect all the same.
    pub fn leaves_doubt(&self) -> bool {
        self.kind.status() == 500
    }
}

/// Returns an error of the named kind, with a formatted message.
#[macro_export]
macro_rules! refuse {
    ($kind:ident, $($message:tt)+) => {
        return Err($crate::ErrorKind::$kind.because(format!($($message)+)))
    };
}

/// Returns an [`ErrorKind::Invalid`] error, with a formatted message, unless the condition holds.
#[macro_export]
macro_rules! ensure {
    ($condition:expr, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            $crate::refuse!(Invalid, $($message)+);
        }
    };
}
