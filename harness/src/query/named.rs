//! Writers whose errors say where they were writing.

use std::fs::File;
use std::io::{self, BufWriter, Seek, Write};

use fraglab_labeling::Error;

pub(crate) struct Named<W> {
    pub(crate) inner: W,
    pub(crate) name: String,
}

impl<W> Named<W> {
    pub(crate) fn explain(&self, error: io::Error) -> io::Error {
        io::Error::new(error.kind(), format!("cannot write {}: {error}", self.name))
    }
}

impl<W: Write> Write for Named<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.inner.write(bytes).map_err(|error| self.explain(error))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.inner.flush().map_err(|error| self.explain(error))
    }
}

/// A temporary file without a name, that holds what `write` wrote.
pub(crate) fn spooled(write: impl FnOnce(&mut dyn Write) -> Result<(), Error>) -> Result<File, Error> {
    let place = Named { inner: (), name: format!("a temporary file in {}", std::env::temp_dir().display()) };
    let inner = tempfile::tempfile().map_err(|error| place.explain(error))?;
    let mut out = BufWriter::with_capacity(64 << 10, Named { inner, name: place.name });
    write(&mut out)?;
    let mut file = out.into_inner().map_err(io::IntoInnerError::into_error)?.inner;
    file.rewind()?;
    Ok(file)
}
