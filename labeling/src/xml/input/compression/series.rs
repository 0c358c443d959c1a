//! Packed members, one after another. Tapes, mailers and editors leave zeros or whitespace after one.

use std::io::{self, BufRead, BufReader, Read};

pub(super) struct Series<R, D, O> {
    member: Option<D>,
    open: O,
    close: fn(D) -> BufReader<R>,
}

impl<R: Read, D, O: Fn(BufReader<R>) -> io::Result<D>> Series<R, D, O> {
    pub(super) fn new(input: R, open: O, close: fn(D) -> BufReader<R>) -> io::Result<Self> {
        Ok(Series { member: Some(open(BufReader::with_capacity(64 << 10, input))?), open, close })
    }
}

impl<R: Read, D: Read, O: Fn(BufReader<R>) -> io::Result<D>> Read for Series<R, D, O> {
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
                        self.member = Some((self.open)(input)?);
                        break;
                    }
                    padding => input.consume(padding),
                }
            }
        }
        Ok(0)
    }
}
