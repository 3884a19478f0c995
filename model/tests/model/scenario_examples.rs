//! The example files, and the scenarios in the manual.

use std::fs;
use std::path::Path;

use filch_model::simulation::Simulation;
use filch_model::{Scenario, check_stability};

fn in_repository(path: &str) -> std::path::PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(path)
}

#[test]
fn every_example_is_stable_commented_and_in_the_manual() {
    let manual = fs::read_to_string(in_repository("docs/scenarios.md")).unwrap();
    let files = fs::read_dir(in_repository("examples")).unwrap();
    let paths: Vec<_> = (files.map(|file| file.unwrap().path()))
        .filter(|path| path.extension().is_some_and(|ending| ending == "toml"))
        .collect();
    assert!(paths.len() >= 30);
    for path in paths {
        let text = fs::read_to_string(&path).unwrap();
        let scenario = Scenario::from_toml(&text, 2).unwrap();
        let name = scenario.name();
        assert_eq!(path.file_stem().unwrap(), name);
        assert!(text.starts_with("# "), "{name}");
        assert!(manual.contains(&format!("examples/{name}.toml")), "{name}");
        assert_eq!(check_stability(&scenario), Ok(()), "{name}");
        let simulation = Simulation::new(&scenario).precision(0.2).trajectory(false);
        assert_eq!(simulation.run().unwrap().warnings, [""; 0], "{name}");
    }
}

#[test]
fn the_scenarios_in_the_manual_can_be_read() {
    let manual = fs::read_to_string(in_repository("docs/scenarios.md")).unwrap();
    let blocks: Vec<_> = manual.split("```toml").skip(1).collect();
    assert!(!blocks.is_empty());
    for block in blocks {
        let (text, _) = block.split_once("```").unwrap();
        assert_eq!(Scenario::from_toml(text, 2).err(), None);
    }
}
