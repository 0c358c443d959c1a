//! Compressed input, told by its first bytes.

use std::io::{self, Cursor, Read};
use std::sync::mpsc::{Receiver, sync_channel};

/// The longest magic number, which is xz's.
const MAGIC_LEN: u64 = 6;
const BLOCK_LEN: usize = 128 << 10;
const BLOCKS_AHEAD: usize = 4;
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
            Format::Gzip => Box::new(flate2::read::MultiGzDecoder::new(input)),
            #[cfg(feature = "bzip2")]
            Format::Bzip2 => Box::new(bzip2::read::MultiBzDecoder::new(input)),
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
    let (sender, blocks) = sync_channel(BLOCKS_AHEAD);
    std::thread::Builder::new().name("decompress".into()).spawn(move || {
        let mut buffer = vec![0; BLOCK_LEN];
        loop {
            let block = match unpacker.read(&mut buffer) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                outcome => outcome.map(|len| buffer[..len].to_vec()),
            };
            let last = !block.as_ref().is_ok_and(|block| !block.is_empty());
            if sender.send(block).is_err() || last {
                return;
            }
        }
    })?;
    Ok(Box::new(Relay { blocks, block: Cursor::default(), ended: false }))
}

/// The receiving end of the second thread. An empty block marks the end, so a thread that dies is an error.
struct Relay {
    blocks: Receiver<io::Result<Vec<u8>>>,
    block: Cursor<Vec<u8>>,
    ended: bool,
}

impl Read for Relay {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if !self.ended && self.block.position() == self.block.get_ref().len() as u64 {
            let block = self.blocks.recv().map_err(|_| io::Error::other("decompression stopped early"))??;
            self.ended = block.is_empty();
            self.block = Cursor::new(block);
        }
        self.block.read(buffer)
    }
}
