//! Where results go: standard output, and the files in a folder.

mod csv;
pub(crate) mod files;

use std::path::{Path, PathBuf};

use serde::Serialize;

use crate::error::{Error, Result};
use crate::result::Document;
use crate::terminal;
use files::{Folder, safe_stem};

const DEFAULT_FOLDER: &str = "filch-results";

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Output")]
pub(crate) struct OutputOptions {
    /// Print one JSON document on standard output, and nothing else
    #[arg(long)]
    pub(crate) json: bool,
    /// The folder for files [default: filch-results for a command that writes a report, else none]
    #[arg(long, value_name = "DIR")]
    pub(crate) out: Option<PathBuf>,
}

impl OutputOptions {
    /// For a command that writes files only if asked to. Call it before the work.
    pub(crate) fn without_report(&self) -> Result<Output> {
        Ok(Output {
            json: self.json,
            folder: self.out.as_deref().map(Folder::create).transpose()?,
        })
    }

    /// For a command that always writes its result and a report. Call it before the work.
    pub(crate) fn with_report(&self) -> Result<Output> {
        Ok(Output {
            json: self.json,
            folder: Some(self.folder()?),
        })
    }

    pub(crate) fn folder(&self) -> Result<Folder> {
        Folder::create(self.out.as_deref().unwrap_or(Path::new(DEFAULT_FOLDER)))
    }
}

#[derive(Debug)]
pub(crate) struct Output {
    json: bool,
    folder: Option<Folder>,
}

impl Output {
    /// Saves the document, and prints it.
    pub(crate) fn publish(&self, document: &Document) -> Result<()> {
        self.publish_as(document, document.name())
    }

    /// The same, with files called `name`.
    pub(crate) fn publish_as(&self, document: &Document, name: &str) -> Result<()> {
        // If one of the two fails, the other still has the result.
        let saved = (self.folder.as_ref()).map(|folder| save(document, folder, &safe_stem(name)));
        self.print(document, || terminal::document(document))?;
        self.announce(&saved.transpose()?.unwrap_or_default())
    }

    /// Prints `value` as JSON under `--json`, and otherwise the text.
    pub(crate) fn print(
        &self,
        value: &impl Serialize,
        text: impl FnOnce() -> String,
    ) -> Result<()> {
        terminal::print(if self.json { to_json(value)? } else { text() })
    }

    /// Says where the files are, keeping standard output clean under `--json`.
    pub(crate) fn announce(&self, paths: &[PathBuf]) -> Result<()> {
        let line = |path: &PathBuf| format!("Wrote {}\n", terminal::plain(&path.to_string_lossy()));
        let lines: String = paths.iter().map(line).collect();
        if self.json {
            terminal::aside(lines);
        } else if !lines.is_empty() {
            terminal::print(format_args!("\n{lines}"))?;
        }
        Ok(())
    }
}

fn save(document: &Document, folder: &Folder, stem: &str) -> Result<Vec<PathBuf>> {
    let paths = vec![
        folder.write(&format!("{stem}.json"), to_json(document)?)?,
        folder.write(&format!("{stem}.csv"), csv::tidy(document)?)?,
    ];
    Ok(paths)
}

pub(crate) fn to_json(value: &impl Serialize) -> Result<String> {
    let json = serde_json::to_string_pretty(value).map_err(Error::failed)?;
    Ok(json + "\n")
}
