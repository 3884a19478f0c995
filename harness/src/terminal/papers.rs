//! The papers' printed values beside ours.

use super::{BAD, Cell, DOUBTFUL, Table, bullet, heading, paragraph};
use crate::result::reproduction::{Entry, Exhibit, Grid, KEY, Match, Reproduction};
use crate::words;

pub(crate) fn papers(reproduction: &Reproduction) -> String {
    let mut parts = vec![heading(reproduction.answer())];
    for paper in &reproduction.papers {
        parts.push(heading(format_args!(
            "{}, \"{}\"",
            paper.authors, paper.title
        )));
        parts.extend(paper.exhibits.iter().map(exhibit));
        parts.push(misprints(&paper.misprints));
    }
    parts.push(paragraph(KEY));
    parts.retain(|part| !part.is_empty());
    parts.join("\n")
}

fn misprints(texts: &[impl std::fmt::Display]) -> String {
    let line = |text| bullet(format_args!("Known misprint: {text}"));
    texts.iter().map(line).collect()
}

fn exhibit(exhibit: &Exhibit) -> String {
    let charts = match exhibit.plots.len() {
        0 => String::new(),
        count => format!(" ({} in the report)", words::count(count, "chart")),
    };
    let title = paragraph(format_args!("{}. {}{charts}", exhibit.label, exhibit.title));
    let tables: Vec<_> = exhibit.grids.iter().map(table).collect();
    title + &tables.join("\n") + &misprints(&exhibit.misprints())
}

/// Each row of ours, over the printed one.
fn table(grid: &Grid) -> String {
    let figures = grid.columns.iter().map(|column| format!(">{column}"));
    let mut table = Table::new(
        [grid.corner.clone(), String::new()]
            .into_iter()
            .chain(figures),
    );
    let printed = |entry: &Entry| {
        let text = entry.printed.as_ref()?;
        Some(match entry.judged() {
            Some(Match::Misprint) => Cell::styled(format_args!("misprint {text}"), DOUBTFUL),
            Some(Match::Differs) => Cell::styled(format_args!("differs {text}"), BAD),
            _ => text.into(),
        })
    };
    for row in &grid.rows {
        let cells = |of: &dyn Fn(&Entry) -> Option<Cell>| {
            Vec::from_iter(
                row.entries
                    .iter()
                    .map(|entry| entry.as_ref().and_then(of).unwrap_or_default()),
            )
        };
        let ours = cells(&|entry| Some(entry.ours_in_words().into()));
        table.row(
            [&*row.label, "ours"]
                .map(Cell::from)
                .into_iter()
                .chain(ours),
        );
        if row
            .entries
            .iter()
            .flatten()
            .any(|entry| entry.printed.is_some())
        {
            table.row(
                ["", "paper"]
                    .map(Cell::from)
                    .into_iter()
                    .chain(cells(&printed)),
            );
        }
    }
    table.to_string()
}
