//! The lines of a log, where one bad line must not end the rest.

use std::io::{self, BufRead, BufReader, Read};

use fraglab_engines::xpath::{Options, Query};
use fraglab_labeling::xml::{TextLines, decompressed};

/// Plain UTF-8 is read leniently: bad bytes become U+FFFD, and a line too long to be a query is cut short.
pub(crate) struct Lines(TextLines<'static>);

impl Lines {
    pub(crate) fn new(
        input: impl Read + Send + 'static,
        name: &str,
        longest: usize,
    ) -> anyhow::Result<Lines> {
        let (mut input, mut head) = (decompressed(input)?, Vec::new());
        input.by_ref().take(4).read_to_end(&mut head)?;
        // UTF-16 shows a zero or a byte that is not UTF-8 this early.
        let foreign = str::from_utf8(&head).is_err_and(|error| error.error_len().is_some());
        let plain = !(foreign || head.contains(&0));
        let input = BufReader::new(io::Cursor::new(head).chain(input));
        let lenient = |input| Lenient { input, longest, line: io::Cursor::default() };
        Ok(Lines(if plain { TextLines::new(lenient(input), name)? } else { TextLines::new(input, name)? }))
    }

    /// The next line and its number.
    pub(crate) fn next_line(&mut self) -> anyhow::Result<Option<(u64, &str)>> {
        let number = self.0.number() + 1;
        Ok(self.0.next_line()?.map(|line| (number, line)))
    }
}

/// The frequency and the query on a line of a query file; `None` for a comment or a blank line.
pub(crate) fn parse_line(line: &str, options: &Options) -> Result<Option<(f64, Query)>, String> {
    let line = line.trim();
    if line.is_empty() || line.starts_with('#') {
        return Ok(None);
    }
    // `inf` and `nan` parse as numbers, but here they are names.
    let numeric = line.starts_with(|c: char| !c.is_alphabetic());
    let weighted = line.split_once('\t').filter(|_| numeric);
    let weighted = weighted.and_then(|(first, rest)| Some((first.trim().parse::<f64>().ok()?, rest.trim())));
    let (frequency, text) = weighted.unwrap_or((1.0, line));
    if !(frequency.is_finite() && frequency >= 0.0) {
        return Err(format!("a frequency must be a finite number from 0 up, not {frequency}"));
    }
    Query::parse(text, options).map(|query| Some((frequency, query))).map_err(|error| error.to_string())
}

struct Lenient<R> {
    input: R,
    longest: usize,
    line: io::Cursor<Vec<u8>>,
}

impl<R: BufRead> Lenient<R> {
    fn refill(&mut self) -> io::Result<()> {
        self.line.set_position(0);
        let line = self.line.get_mut();
        line.clear();
        loop {
            let available = self.input.fill_buf()?;
            let end = memchr::memchr2(b'\n', b'\r', available);
            let content = &available[..end.unwrap_or(available.len())];
            line.extend_from_slice(&content[..content.len().min(self.longest - line.len())]);
            line.extend(end.map(|end| available[end]));
            let (used, last) = (content.len() + usize::from(end.is_some()), available.is_empty());
            self.input.consume(used);
            if end.is_some() || last {
                break;
            }
        }
        if str::from_utf8(line).is_err() {
            *line = String::from_utf8_lossy(line).into_owned().into_bytes();
        }
        Ok(())
    }
}

impl<R: BufRead> Read for Lenient<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.line.position() == self.line.get_ref().len() as u64 {
            self.refill()?;
        }
        self.line.read(buffer)
    }
}
