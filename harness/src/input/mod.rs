//! Reading the files that users bring.

use std::fs;
use std::path::Path;

use filch_model::Scenario;
use filch_model::scenario::{Override, Reader};

use crate::error::{Error, Result};
use crate::host;

pub(crate) fn load_scenario(path: &Path, overrides: &[Override]) -> Result<Scenario> {
    let text = read_text(path)?;
    Reader::new(host::cores())
        .name(path.file_stem().unwrap_or_default().to_string_lossy())
        .set(overrides.iter().cloned())
        .read(&text)
        .map_err(|error| Error::input(error).about(path.display()))
}

pub(crate) fn read_text(path: &Path) -> Result<String> {
    fs::read_to_string(path).map_err(|error| Error::unreadable(path, &error))
}
