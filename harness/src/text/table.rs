//! A table, whatever shows it. `Display` lays it out for the terminal; HTML and Markdown are the
//! report's.

use std::fmt;

use comfy_table::{Attribute, CellAlignment, Color, ColumnConstraint, ContentArrangement, presets};

use super::{WIDTH, plain};

const GUTTER: u16 = 2;
/// Words are wrapped down to this width before any figure is.
const NARROWEST_WORDS: u16 = 10;

#[derive(Debug)]
pub(crate) struct Table {
    pub(crate) columns: Vec<Column>,
    pub(crate) rows: Vec<Vec<Cell>>,
}

impl Table {
    /// A heading that starts with `>` marks a column of figures.
    pub(crate) fn new(headings: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        // Plain loops here and in `row` compile to far less at each of their many callers.
        let mut columns = Vec::new();
        for heading in headings {
            columns.push(Column::marked(heading.as_ref()));
        }
        let rows = Vec::new();
        Self { columns, rows }
    }

    pub(crate) fn row(&mut self, cells: impl IntoIterator<Item = impl Into<Cell>>) {
        let mut row = Vec::new();
        for cell in cells {
            row.push(cell.into());
        }
        row.resize(self.columns.len(), Cell::default());
        self.rows.push(row);
    }

    /// Drops the columns that hold nothing but dashes, and all rows if only their names are left.
    pub(crate) fn without_empty_columns(mut self) -> Self {
        for column in (1..self.columns.len()).rev() {
            if self.rows.iter().all(|row| row[column].text == DASH) {
                self.columns.remove(column);
                self.rows
                    .iter_mut()
                    .for_each(|row| drop(row.remove(column)));
            }
        }
        self.rows.retain(|row| row.len() > 1);
        self
    }
}

const DASH: &str = "–";

#[derive(Debug)]
pub(crate) enum Column {
    Words(String),
    /// Set right, and wrapped only where nothing else makes the table fit.
    Figures(String),
}

impl Column {
    fn marked(heading: &str) -> Self {
        (heading.strip_prefix('>')).map_or_else(|| Self::words(heading), Self::figures)
    }

    pub(crate) fn heading(&self) -> &str {
        let (Self::Words(heading) | Self::Figures(heading)) = self;
        heading
    }

    pub(crate) fn is_figures(&self) -> bool {
        matches!(self, Self::Figures(_))
    }

    pub(crate) fn words(heading: impl ToString) -> Self {
        Self::Words(heading.to_string())
    }

    pub(crate) fn figures(heading: impl ToString) -> Self {
        Self::Figures(heading.to_string())
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Cell {
    pub(crate) text: String,
    /// A second, smaller line, such as the same time on the wall clock.
    pub(crate) below: Option<String>,
    /// Its colour. In a report it makes the last line a badge.
    pub(crate) tone: Option<Tone>,
    /// The id of a section of the report.
    pub(crate) link: Option<String>,
}

impl Cell {
    pub(crate) fn new(text: impl ToString) -> Self {
        Self {
            text: text.to_string(),
            ..Self::default()
        }
    }

    pub(crate) fn toned(text: impl ToString, tone: Tone) -> Self {
        Self {
            tone: Some(tone),
            ..Self::new(text)
        }
    }

    /// The text for formats that have no second line.
    pub(crate) fn on_one_line(&self) -> String {
        match &self.below {
            Some(below) => format!("{} ({below})", self.text),
            None => self.text.clone(),
        }
    }

    pub(crate) fn over(self, below: impl Into<Option<String>>) -> Self {
        let below = below.into();
        Self { below, ..self }
    }

    /// A dash stands for a value that is missing.
    pub(crate) fn or_dash(cell: Option<impl Into<Self>>) -> Self {
        cell.map_or_else(|| Self::new(DASH), Into::into)
    }
}

impl<T: AsRef<str>> From<T> for Cell {
    fn from(text: T) -> Self {
        Self::new(text.as_ref())
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Tone {
    Good,
    Doubtful,
    Bad,
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let heading = |column: &Column| match column.heading() {
            "" => comfy_table::Cell::new(""),
            heading => {
                comfy_table::Cell::new(Vec::from_iter(heading.lines().map(plain)).join("\n"))
                    .add_attribute(Attribute::Bold)
            }
        };
        let mut table = comfy_table::Table::new();
        // The colours are always written. The console takes them out where they are not wanted.
        table.enforce_styling().style_text_only();
        table
            .load_style(presets::NOTHING)
            .set_content_arrangement(ContentArrangement::Dynamic)
            .set_width(WIDTH as u16)
            .set_header(self.columns.iter().map(heading))
            .add_rows(self.rows.iter().map(|row| row.iter().map(coloured)));
        let needs =
            (self.columns.iter().zip(table.column_max_content_widths())).map(|(own, width)| {
                usize::from(if own.is_figures() {
                    width
                } else {
                    width.min(NARROWEST_WORDS)
                }) + usize::from(GUTTER)
            });
        let figures_fit = needs.sum::<usize>() <= WIDTH + usize::from(GUTTER);
        for (column, own) in table.column_iter_mut().zip(&self.columns) {
            column.set_padding((if column.index == 0 { 0 } else { GUTTER }, 0));
            if own.is_figures() {
                column.set_cell_alignment(CellAlignment::Right);
                if figures_fit {
                    column.set_constraint(ColumnConstraint::ContentWidth);
                }
            }
        }
        writeln!(f, "{}", table.trim_fmt())
    }
}

fn coloured(cell: &Cell) -> comfy_table::Cell {
    let text = comfy_table::Cell::new(plain(&cell.on_one_line()));
    match cell.tone {
        Some(Tone::Good) => text.fg(Color::DarkGreen),
        Some(Tone::Doubtful) => text.fg(Color::DarkYellow),
        Some(Tone::Bad) => text.fg(Color::DarkRed).add_attribute(Attribute::Bold),
        None => text,
    }
}

#[cfg(test)]
mod tests {
    use textwrap::core::display_width;

    use super::*;

    fn uncoloured(table: &Table) -> String {
        anstream::adapter::strip_str(&table.to_string()).to_string()
    }

    #[test]
    fn figures_are_set_right_and_words_left() {
        let mut table = Table::new(["name", ">mean"]);
        table.row(["a", "1.5"]);
        table.row(["日本語", "10.25"]);
        assert_eq!(
            uncoloured(&table),
            "name     mean\na         1.5\n日本語  10.25\n"
        );
    }

    #[test]
    fn long_words_wrap_within_the_page() {
        let mut table = Table::new(["name", ">mean", "note"]);
        table.row(["x".repeat(300), "1.5".to_owned(), "word ".repeat(60)]);
        let text = uncoloured(&table);
        assert!(
            text.lines().all(|line| display_width(line) <= WIDTH),
            "{text}"
        );
        assert_eq!(text.matches('x').count(), 300);
    }
}
