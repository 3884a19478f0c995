//! `filch doctor`.

use serde_json::Value;

use crate::{Desk, number};

#[test]
fn the_doctor_describes_the_machine_and_saves_what_it_prints() {
    let desk = Desk::new("");
    let text = desk
        .run("doctor --duration 1s --out out")
        .with_status(0)
        .stdout;
    for words in [
        "topology",
        "pinning",
        "reading the clock",
        "500 µs",
        "doctor.json",
    ] {
        assert!(text.contains(words), "{words}: {text}");
    }
    assert!(text.lines().all(|line| line.chars().count() <= 100));

    let found: Value = serde_json::from_str(&desk.read("out/doctor.json")).unwrap();
    let cores = std::thread::available_parallelism().unwrap().get() as f64;
    assert_eq!(number(&found, "/machine/cores"), cores);
    assert!(number(&found, "/pinned_cores") <= cores && number(&found, "/clock_seconds") > 0.0);
    if let Some(order) = found["machine"]["topology"]["pinning_order"].as_array() {
        let physical = number(&found, "/machine/topology/physical_cores");
        assert!((1.0..=order.len() as f64).contains(&physical) && order.len() as f64 >= cores);
    }
    // Whatever the verdicts are on this machine, the headline must follow from them.
    let lengths = found["job_lengths"].as_array().unwrap();
    let shortest = lengths.iter().rfind(|own| own["verdict"] == "agrees");
    let shortest = shortest.map_or(&Value::Null, |own| &own["mean_job_seconds"]);
    assert_eq!(
        (lengths.len(), &found["shortest_job_seconds"]),
        (7, shortest)
    );
    assert_eq!(text.starts_with("No job length"), shortest.is_null());
}

#[test]
fn the_doctor_refuses_a_folder_that_it_cannot_make() {
    let desk = Desk::new("");
    desk.run("doctor --out s.toml").assert_refused(&["s.toml"]);
}

#[test]
fn the_doctor_refuses_a_time_too_short_to_measure_in() {
    let ran = Desk::new("").run("doctor --duration 5ms");
    ran.assert_refused(&["--duration", "1s or more"]);
}
