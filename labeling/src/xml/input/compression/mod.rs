//! Compressed input, told by its first bytes.

#[cfg(feature = "bzip2")]
mod bzip2_blocks;
#[cfg(any(feature = "bzip2", feature = "zstd"))]
mod parts;
#[cfg(any(feature = "gzip", feature = "bzip2", feature = "xz"))]
mod series;
#[cfg(feature = "zstd")]
mod zstd_frames;

use std::io::{self, Cursor, Read};

use super::relay::{copy, relay};

/// The longest magic number, which is xz's.
const MAGIC_LEN: u64 = 6;

/// What each thread may take for xz, whose blocks it must hold whole: by default they have 24 MiB.
#[cfg(feature = "xz")]
const XZ_MEMORY: u64 = 64 << 20;

#[derive(Clone, Copy)]
enum Format {
    Gzip,
    Bzip2,
    Zstd,
    Xz,
}

impl Format {
    fn of(head: &[u8]) -> Option<Format> {
        match head {
            [0x1F, 0x8B, ..] => Some(Format::Gzip),
            [b'B', b'Z', b'h', b'1'..=b'9', ..] => Some(Format::Bzip2),
            [0x28, 0xB5, 0x2F, 0xFD, ..] | [0x50..=0x5F, 0x2A, 0x4D, 0x18, ..] => Some(Format::Zstd),
            [0xFD, b'7', b'z', b'X', b'Z', 0] => Some(Format::Xz),
            _ => None,
        }
    }

    fn name(self) -> &'static str {
        match self {
            Format::Gzip => "gzip",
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
    fn open<'a>(self, input: impl Read + Send + 'a, threads: usize) -> io::Result<Box<dyn Read + Send + 'a>> {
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
                return Err(io::Error::new(
                    io::ErrorKind::Unsupported,
                    format!("this is {name} data, which needs the feature `{name}`"),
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

fn sniff<R: Read>(mut input: R) -> io::Result<(Option<Format>, impl Read)> {
    let mut head = Vec::new();
    input.by_ref().take(MAGIC_LEN).read_to_end(&mut head)?;
    Ok((Format::of(&head), Cursor::new(head).chain(input)))
}

/// The bytes of `input`, decompressed on this thread if they are gzip, bzip2, zstd or xz.
///
/// # Errors
/// If its first bytes cannot be read.
pub fn decompressed<'a>(input: impl Read + Send + 'a) -> io::Result<Box<dyn Read + Send + 'a>> {
    Ok(match sniff(input)? {
        (Some(format), input) => Box::new(Unpacker { format, decoder: format.open(input, 1)? }),
        (None, input) => Box::new(input),
    })
}

/// The bytes of `input`, decompressed if need be on `threads` others. They end when the result is dropped.
pub(in crate::xml) fn decompressed_aside(
    input: impl Read + Send + 'static,
    threads: usize,
) -> io::Result<Box<dyn Read + Send>> {
    let (format, mut input) = match sniff(input)? {
        (Some(format), input) => (format, input),
        (None, input) => return Ok(Box::new(input)),
    };
    let (feeder, relay) = relay();
    let unpack = move || {
        feeder.feed(|out| format.unpack(&mut input, threads, out).map_err(|error| format.blame(error)))
    };
    std::thread::Builder::new().name("decompress".into()).spawn(unpack)?;
    Ok(Box::new(relay))
}
