//! zstd, a frame to a thread for as long as the frames are small.

use std::io::{self, Cursor, Read, Write};

use super::parts::{Unpacked, read_more};
use crate::threads::Pool;

/// From a frame of more bytes than this on, one thread unpacks all the rest.
const LONGEST: usize = 2 << 20;
/// `--long=31`, which large dumps use. The window is only allocated if a frame asks for it.
const WINDOW_LOG: u32 = if usize::BITS < 64 { 30 } else { 31 };

pub(super) fn decoder<R: Read>(input: R) -> io::Result<impl Read + use<R>> {
    let mut decoder = zstd::Decoder::new(input)?;
    decoder.window_log_max(WINDOW_LOG)?;
    Ok(decoder)
}

pub(super) fn unpack(input: &mut dyn Read, threads: usize, out: &mut dyn Write) -> io::Result<()> {
    let work = |(frame, unpacked): &mut (Vec<u8>, Unpacked)| {
        *unpacked = Unpacked::of(decoder(Cursor::new(std::mem::take(frame))))
    };
    let (mut held, mut has_more) = (Vec::new(), Ok(true));
    Pool::run(threads, work, |pool| -> io::Result<()> {
        loop {
            while matches!(has_more, Ok(true)) && pool.has_room() {
                match zstd::zstd_safe::find_frame_compressed_size(&held) {
                    Ok(len @ 1..) => {
                        let rest = held.split_off(len);
                        pool.give((std::mem::replace(&mut held, rest), Unpacked::default()));
                    }
                    _ if held.len() > LONGEST => has_more = Ok(false),
                    _ => has_more = read_more(input, &mut held),
                }
            }
            let Some((_, unpacked)) = pool.take() else { return Ok(()) };
            unpacked.write_to(out)?;
        }
    })?;
    has_more?;
    if !held.is_empty() {
        super::copy(&mut decoder(Cursor::new(held).chain(input))?, out)?;
    }
    Ok(())
}
