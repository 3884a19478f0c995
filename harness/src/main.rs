//! The `filch` command.

#![forbid(unsafe_code)]

mod answer;
mod commands;
mod error;
mod fit;
mod host;
mod input;
mod interrupt;
mod lists;
mod measure;
mod output;
mod report;
mod reproduce;
mod result;
mod stats;
mod study;
mod sweep;
mod terminal;
mod theory;
mod tour;
mod verdict;
mod words;

use std::process::ExitCode;

use clap::Parser;

fn main() -> ExitCode {
    commands::Cli::parse().run().unwrap_or_else(|error| {
        terminal::error(&error);
        error.exit_code()
    })
}
