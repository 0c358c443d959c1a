//! Compressed input, told by its first bytes.

use std::io::{self, Cursor, Read};

use super::relay::relay;

/// The longest magic number, which is xz's.
const MAGIC_LEN: u64 = 6;

/// zstd's `--long=31`, which large dumps use. The window is only allocated if a frame asks for it.
#[cfg(feature = "zstd")]
const ZSTD_WINDOW_LOG: u32 = if usize::BITS < 64 { 30 } else { 31 };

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
    fn open<'a>(self, input: impl Read + Send + 'a) -> io::Result<Unpacker<'a>> {
        let name = self.name();
        let decoder: Box<dyn Read + Send> = match self {
            #[cfg(feature = "gzip")]
            Format::Gzip => {
                use flate2::bufread::GzDecoder;
                Box::new(series::Series::new(input, GzDecoder::new, GzDecoder::into_inner))
            }
            #[cfg(feature = "bzip2")]
            Format::Bzip2 => {
                use bzip2::bufread::BzDecoder;
                Box::new(series::Series::new(input, BzDecoder::new, BzDecoder::into_inner))
            }
            #[cfg(feature = "xz")]
            Format::Xz => Box::new(liblzma::read::XzDecoder::new_multi_decoder(input)),
            #[cfg(feature = "zstd")]
            Format::Zstd => {
                let mut decoder = zstd::Decoder::new(input)?;
                decoder.window_log_max(ZSTD_WINDOW_LOG)?;
                Box::new(decoder)
            }
            _ => {
                return Err(io::Error::other(format!(
                    "this is {name} data, which needs the feature `{name}`"
                )));
            }
        };
        Ok(Unpacker { name, decoder })
    }
}

/// A decoder whose errors name its format.
struct Unpacker<'a> {
    name: &'static str,
    decoder: Box<dyn Read + Send + 'a>,
}

impl Read for Unpacker<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.decoder.read(buffer).map_err(|error| {
            io::Error::new(error.kind(), format!("the {} data is damaged or truncated: {error}", self.name))
        })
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
        (Some(format), input) => Box::new(format.open(input)?),
        (None, input) => Box::new(input),
    })
}

/// The bytes of `input`, decompressed on a second thread if need be. The thread ends when the result is dropped.
pub(in crate::xml) fn decompressed_aside(
    input: impl Read + Send + 'static,
) -> io::Result<Box<dyn Read + Send>> {
    let mut unpacker = match sniff(input)? {
        (Some(format), input) => format.open(input)?,
        (None, input) => return Ok(Box::new(input)),
    };
    let (feeder, relay) = relay();
    std::thread::Builder::new().name("decompress".into()).spawn(move || feeder.pump(&mut unpacker))?;
    Ok(Box::new(relay))
}

#[cfg(any(feature = "gzip", feature = "bzip2"))]
mod series {
    use std::io::{self, BufRead, BufReader, Read};

    /// Packed members, one after another. Tapes, mailers and editors leave zeros or whitespace after one.
    pub(super) struct Series<R, D> {
        member: Option<D>,
        open: fn(BufReader<R>) -> D,
        close: fn(D) -> BufReader<R>,
    }

    impl<R: Read, D> Series<R, D> {
        pub(super) fn new(input: R, open: fn(BufReader<R>) -> D, close: fn(D) -> BufReader<R>) -> Self {
            Series { member: Some(open(BufReader::with_capacity(64 << 10, input))), open, close }
        }
    }

    impl<R: Read, D: Read> Read for Series<R, D> {
        fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
            while let Some(member) = &mut self.member {
                match member.read(buffer)? {
                    0 if !buffer.is_empty() => {}
                    len => return Ok(len),
                }
                let Some(mut input) = self.member.take().map(self.close) else { break };
                while let rest @ [_, ..] = input.fill_buf()? {
                    match rest.iter().take_while(|byte| **byte == 0 || byte.is_ascii_whitespace()).count() {
                        0 => {
                            self.member = Some((self.open)(input));
                            break;
                        }
                        padding => input.consume(padding),
                    }
                }
            }
            Ok(0)
        }
    }
}
