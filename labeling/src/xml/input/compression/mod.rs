//! Compressed input, told by its first bytes.

#[cfg(feature = "bzip2")]
mod bzip2_blocks;
#[cfg(any(feature = "bzip2", feature = "zstd"))]
mod parts;
#[cfg(any(feature = "gzip", feature = "bzip2", feature = "xz"))]
mod series;
#[cfg(feature = "zstd")]
mod zstd_frames;

use std::io::{self, Read};

use super::content::{Bytes, Container, Content, sniff};
use super::relay::{copy, relay};

/// How many times over data may be packed. There are gzip files that hold themselves.
const MOST_LAYERS: usize = 4;

/// What each thread may take for xz, whose blocks it must hold whole: by default they have 24 MiB.
#[cfg(feature = "xz")]
const XZ_MEMORY: u64 = 64 << 20;

#[derive(Clone, Copy)]
pub(super) enum Format {
    Gzip,
    Zlib,
    Bzip2,
    Zstd,
    Xz,
}

impl Format {
    fn name(self) -> &'static str {
        match self {
            Format::Gzip => "gzip",
            Format::Zlib => "zlib",
            Format::Bzip2 => "bzip2",
            Format::Zstd => "zstd",
            Format::Xz => "xz",
        }
    }

    #[allow(
        unreachable_patterns,
        unreachable_code,
        unused_variables,
        reason = "which arms exist depends on the features"
    )]
    pub(super) fn open<'a>(
        self,
        input: impl Read + Send + 'a,
        threads: usize,
    ) -> io::Result<Box<dyn Read + Send + 'a>> {
        let name = self.name();
        let decoder: Box<dyn Read + Send> = match self {
            #[cfg(feature = "gzip")]
            Format::Gzip => {
                use flate2::bufread::GzDecoder;
                Box::new(series::Series::new(
                    input,
                    |input| Ok(GzDecoder::new(input)),
                    GzDecoder::into_inner,
                )?)
            }
            #[cfg(feature = "gzip")]
            Format::Zlib => {
                use flate2::bufread::ZlibDecoder;
                Box::new(series::Series::new(
                    input,
                    |input| Ok(ZlibDecoder::new(input)),
                    ZlibDecoder::into_inner,
                )?)
            }
            #[cfg(feature = "bzip2")]
            Format::Bzip2 => {
                use bzip2::bufread::BzDecoder;
                Box::new(series::Series::new(
                    input,
                    |input| Ok(BzDecoder::new(input)),
                    BzDecoder::into_inner,
                )?)
            }
            #[cfg(feature = "xz")]
            Format::Xz => {
                use liblzma::bufread::XzDecoder;
                let open = move |input| {
                    let mut builder = liblzma::stream::MtStreamBuilder::new();
                    builder
                        .threads(threads as u32)
                        .memlimit_stop(u64::MAX)
                        .memlimit_threading(if threads > 1 { threads as u64 * XZ_MEMORY } else { 1 });
                    Ok(XzDecoder::new_stream(input, builder.decoder()?))
                };
                Box::new(series::Series::new(input, open, XzDecoder::into_inner)?)
            }
            #[cfg(feature = "zstd")]
            Format::Zstd => Box::new(zstd_frames::decoder(input)?),
            _ => {
                let feature = if matches!(self, Format::Zlib) { "gzip" } else { name };
                return Err(io::Error::new(
                    io::ErrorKind::Unsupported,
                    format!("this is {name} data, which needs the feature `{feature}`"),
                ));
            }
        };
        Ok(decoder)
    }

    fn unpack(
        self,
        input: &mut (dyn Read + Send),
        threads: usize,
        out: &mut dyn io::Write,
    ) -> io::Result<()> {
        match self {
            #[cfg(feature = "bzip2")]
            Format::Bzip2 => bzip2_blocks::unpack(input, threads, out),
            #[cfg(feature = "zstd")]
            Format::Zstd if threads > 1 => zstd_frames::unpack(input, threads, out),
            _ => copy(&mut self.open(input, threads)?, out),
        }
    }

    fn blame(self, error: io::Error) -> io::Error {
        match error.kind() {
            io::ErrorKind::Unsupported => error,
            kind => {
                io::Error::new(kind, format!("the {} data is damaged or truncated: {error}", self.name()))
            }
        }
    }
}

/// A decoder whose errors name its format.
struct Unpacker<'a> {
    format: Format,
    decoder: Box<dyn Read + Send + 'a>,
}

impl Read for Unpacker<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.decoder.read(buffer).map_err(|error| self.format.blame(error))
    }
}

/// The bytes of `input`, decompressed on this thread if they are gzip, zlib, bzip2, zstd or xz.
///
/// # Errors
/// If its first bytes cannot be read.
pub fn decompressed<'a>(input: impl Read + Send + 'a) -> io::Result<Box<dyn Read + Send + 'a>> {
    Ok(unpacked(Box::new(input))?.1)
}

/// As [`decompressed`], and also the kind of archive that the bytes are, if any.
pub(in crate::xml) fn unpacked(input: Bytes<'_>) -> io::Result<(Option<Container>, Bytes<'_>)> {
    unpack_layers(input, |format, input| Ok(Box::new(Unpacker { format, decoder: format.open(input, 1)? })))
}

/// As [`unpacked`], on `threads` others. They end when the result is dropped.
pub(in crate::xml) fn unpacked_aside(
    input: Bytes<'static>,
    threads: usize,
) -> io::Result<(Option<Container>, Bytes<'static>)> {
    unpack_layers(input, |format, mut input| {
        let (feeder, relay) = relay();
        let unpack = move || {
            feeder.feed(|out| format.unpack(&mut input, threads, out).map_err(|error| format.blame(error)))
        };
        std::thread::Builder::new().name("decompress".into()).spawn(unpack)?;
        Ok(Box::new(relay))
    })
}

fn unpack_layers<'a>(
    mut input: Bytes<'a>,
    unpack: impl Fn(Format, Bytes<'a>) -> io::Result<Bytes<'a>>,
) -> io::Result<(Option<Container>, Bytes<'a>)> {
    for _ in 0..=MOST_LAYERS {
        input = match sniff(input)? {
            (Content::Plain, bytes) => return Ok((None, bytes)),
            (Content::Archive(container), bytes) => return Ok((Some(container), bytes)),
            (Content::Packed(format), bytes) => unpack(format, bytes)?,
        };
    }
    Err(io::Error::other(format!("the data is packed more than {MOST_LAYERS} times over; unpack it first")))
}
