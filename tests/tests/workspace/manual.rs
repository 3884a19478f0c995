//! The manual's links lead somewhere.

use std::fs;
use std::path::Path;

use crate::{files_in, root};

fn links(text: &str) -> impl Iterator<Item = &str> {
    let targets = text.split("](").skip(1);
    let targets = targets.filter_map(|rest| rest.split(')').next());
    targets.filter(|target| !target.contains("://"))
}

fn has_heading(page: &Path, anchor: &str) -> bool {
    let slug = |heading: &str| -> String {
        let words = heading
            .trim_start_matches('#')
            .trim()
            .to_lowercase()
            .replace(' ', "-");
        words.replace(|c: char| !(c.is_alphanumeric() || "-_".contains(c)), "")
    };
    let text = fs::read_to_string(page).unwrap();
    text.lines()
        .any(|line| line.starts_with('#') && slug(line) == anchor)
}

#[test]
fn every_link_has_a_target() {
    for page in files_in("docs", "md")
        .into_iter()
        .chain(files_in(".", "md"))
    {
        for link in links(&fs::read_to_string(&page).unwrap()) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() {
                page.clone()
            } else {
                page.with_file_name(file)
            };
            let found = target.exists() && (anchor.is_empty() || has_heading(&target, anchor));
            assert!(found, "{page:?} links to {link}");
        }
    }
}

#[test]
fn the_readme_lists_every_page() {
    let readme = fs::read_to_string(root().join("README.md")).unwrap();
    for page in files_in("docs", "md") {
        let name = page.strip_prefix(root()).unwrap();
        assert!(
            links(&readme).any(|link| Path::new(link) == name),
            "{name:?}"
        );
    }
}
