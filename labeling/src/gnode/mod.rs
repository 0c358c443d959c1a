//! The G-node stream: one group of columns for each path.

use std::io::Write;

use crate::stream::{Input, Summary, WriteOptions};
use crate::{Document, Error};

pub(crate) fn write(_: &Document, _: &WriteOptions, _: &mut dyn Write) -> Result<Summary, Error> {
    Err(Error::Refused("this build does not write the G-node layout".into()))
}

pub(crate) fn restore(_: Input<'_>, _: &mut dyn Write) -> Result<(), Error> {
    Err(Error::Refused("this build does not read the G-node layout".into()))
}
