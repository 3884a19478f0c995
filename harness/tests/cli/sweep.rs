//! Sweeps, with their resumption and their shards.

use std::fs;

use serde_json::Value;

use crate::{Desk, number, wait_until};

const SCENARIO: &str =
    "workers = 4\nload = 0.3\nrun = { mode = 'sleep', time_unit = '2ms', duration = '200ms' }";
const SWEEP: &str = "sweep s.toml --vary policy.kind=none,greedy --vary load=0.2,0.3 --out out";

fn values(sweep: &Value) -> Vec<String> {
    let points = sweep["points"].as_array().unwrap();
    points
        .iter()
        .map(|point| point["values"].to_string().replace(['"', '[', ']'], ""))
        .collect()
}

#[test]
fn a_killed_sweep_resumes_and_compared_points_share_their_jobs() {
    let desk = Desk::new(SCENARIO);
    let mut child = desk.start(SWEEP);
    wait_until(|| !desk.files("out", "json").is_empty());
    child.kill().unwrap();
    child.wait().unwrap();
    let first = &desk.files("out", "json")[0];
    let saved: Value = serde_json::from_slice(&fs::read(first).unwrap()).unwrap();

    let ran = desk.run(&format!("{SWEEP} --json")).with_status(0);
    let sweep = ran.json();
    assert!(ran.stderr.contains("Resuming"), "{}", ran.stderr);
    assert_eq!(
        values(&sweep),
        ["none,0.2", "none,0.3", "greedy,0.2", "greedy,0.3"]
    );
    assert_eq!(sweep["points"][0], saved["points"][0]);
    let arrived =
        |point: usize| number(&sweep, &format!("/points/{point}/result/run/jobs/arrived"));
    assert_eq!((arrived(0), arrived(1)), (arrived(2), arrived(3)));

    fs::write(first, "{").unwrap();
    assert_eq!(
        values(&desk.json(SWEEP)).len(),
        4,
        "a damaged point is run again"
    );
}

#[test]
fn shards_join_into_the_whole_and_other_sweeps_stay_apart() {
    let desk = Desk::new(SCENARIO);
    let sweep = format!("{SWEEP} --theory-only");
    assert_eq!(
        values(&desk.json(&format!("{sweep} --shard 2/2"))),
        ["none,0.3", "greedy,0.3"]
    );
    let half = desk.run("report out --out joined").with_status(0).stdout;
    assert!(half.replace('\n', " ").contains("Only 2 of"), "{half}");
    desk.json(&format!("{sweep} --shard 1/2"));
    let joined = desk.json("report out --out joined");
    assert_eq!(values(&joined).len(), 4);
    assert!((number(&joined, "/points/0/result/finite/response/mean") - 1.25).abs() < 1e-6);

    let other = desk.json(&format!("{sweep} --set jobs.service.mean=2 --shard 1/4"));
    assert!((number(&other, "/points/0/result/finite/response/mean") - 2.5).abs() < 1e-6);
    desk.run("report out").assert_refused(&["different sweeps"]);
    assert!(values(&desk.json(&format!("{sweep} --shard 9/9"))).is_empty());
}
