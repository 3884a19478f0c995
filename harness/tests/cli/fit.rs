use std::fs;
use std::io::Write;

use super::{Desk, number};

const STATS: &str = include_str!("../fixtures/format-1-stats.json");

/// Sizes of 1, 1, 1 and 5 ms, which arrive in bursts of four every 16 ms.
fn requests() -> String {
    let row = |row: usize| {
        format!(
            "{},{}\n",
            1_700_000_000_000 + row / 4 * 16,
            [1, 1, 1, 5][row % 4]
        )
    };
    "timestamp,elapsed_ms\n".to_owned() + &String::from_iter((0..400).map(row))
}

fn desk() -> Desk {
    let desk = Desk::new("load = 0.5");
    desk.write("log.csv", requests());
    desk
}

#[track_caller]
fn assert_near(value: f64, expected: f64, share: f64) {
    assert!(
        (value / expected - 1.0).abs() <= share,
        "{value} is not {expected}"
    );
}

#[test]
fn the_json_has_the_sample_in_the_files_unit_and_the_warnings() {
    let ran = desk().run("fit log.csv --workers 1 --json").with_status(0);
    let fitted = ran.json();
    let figures = ["count", "mean", "scv"].map(|key| number(&fitted, &format!("/sample/{key}")));
    assert_eq!(figures, [400.0, 2.0, 0.75]);
    assert_near(number(&fitted, "/scenario/load"), 0.5 * 399.0 / 396.0, 1e-6);
    assert_eq!(fitted["arrivals"]["is_poisson"], false);
    for words in ["far from Poisson", "sizes are correlated"] {
        assert!(ran.stderr.contains(words) && fitted["warnings"].to_string().contains(words));
    }
}

#[test]
fn a_time_far_from_all_others_is_pointed_out() {
    let desk = desk();
    assert!(!desk.run("fit log.csv").stderr.contains("one pause"));
    desk.write("log.csv", requests() + "0,1\n");
    assert!(desk.run("fit log.csv").stderr.contains("one pause"));
}

#[test]
fn the_scenario_is_ready_and_has_the_recorded_moments() {
    let desk = desk();
    let line = "fit log.csv --no-timestamp --set policy.kind=none --set load=0.5";
    for line in [line.to_owned(), format!("{line} --trace")] {
        desk.write("s.toml", desk.run(&line).with_status(0).stdout);
        // Pollaczek and Khinchine: 2 + 2·(1 + 0.75)/2.
        assert_near(
            number(&desk.json("predict s.toml"), "/limit/response/mean"),
            3.75,
            1e-6,
        );
    }
    desk.write(
        "s.toml",
        desk.run("fit log.csv --unit us").with_status(0).stdout,
    );
    assert_eq!(
        desk.json("predict s.toml")["scenario"]["run"]["time_unit"],
        "1us"
    );
}

#[test]
fn a_trace_lies_beside_its_scenario_and_a_result_needs_it_no_more() {
    let desk = desk();
    fs::create_dir(desk.path("work")).unwrap();
    desk.write("work/sizes.csv", requests().replace(',', ";"));
    desk.write(
        "work/s.toml",
        "workers = 1\nload = 0.5\nrun = { time_unit = '2ms', duration = '300ms' }\n\
         jobs.service = { dist = 'trace', file = 'sizes.csv', column = 'Elapsed', unit = 'ms' }",
    );
    let first = desk.json("simulate work/s.toml --precision 0.02");
    assert_near(number(&first, "/simulated/response/mean"), 3.75 / 2.0, 0.03);
    assert!(number(&desk.json("run work/s.toml"), "/measured_raw/response/mean") >= 0.5);

    fs::remove_file(desk.path("work/sizes.csv")).unwrap();
    desk.run("simulate work/s.toml")
        .assert_refused(&["jobs.service.file", "sizes.csv does not exist"]);
    let scenario: filch_model::Scenario =
        serde_json::from_value(first["scenario"].clone()).unwrap();
    desk.write("again.toml", scenario.to_toml());
    assert_eq!(
        desk.json("simulate again.toml --precision 0.02")["simulated"],
        first["simulated"]
    );
}

#[test]
fn a_scenario_reads_the_same_however_it_was_saved() {
    let clean = "name = 'café'\nload = 0.5\n[run]\ntime_unit = '200µs'\n";
    let desk = Desk::new(clean);
    let expected = desk.json("predict s.toml")["scenario"].clone();
    let windows = format!("\u{FEFF}{}", clean.replace('\n', "\r\n"));
    for bytes in [
        windows.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        windows.into_bytes(),
        clean.chars().map(|latin| latin as u8).collect(),
        format!("```toml\r{}```", clean.replace('\n', "\r")).into_bytes(),
    ] {
        desk.write("s.toml", bytes);
        assert_eq!(desk.json("predict s.toml")["scenario"], expected);
    }
}

#[test]
fn saved_stats_of_format_1_give_the_pool_and_its_validation() {
    let desk = desk();
    desk.write("stats.json", STATS);
    let saved: serde_json::Value = serde_json::from_str(STATS).unwrap();
    let fitted = desk.json("fit stats.json --out .");
    let work = number(&saved, "/latency/parent_size/sum_ns");
    assert_near(
        number(&fitted, "/sample/count") * number(&fitted, "/sample/mean"),
        work,
        1e-3,
    );
    assert!(number(&fitted, "/validation/predicted/response/mean") > 0.0);
    assert_eq!(desk.read("stats.json"), STATS);
    desk.write(
        "s.toml",
        desk.run("fit stats.json --trace").with_status(0).stdout,
    );
    for file in ["stats.toml", "s.toml"] {
        let scenario = &desk.json(&format!("simulate {file} --precision 0.2"))["scenario"];
        assert_eq!(
            (&scenario["workers"], &scenario["load"]),
            (&2.into(), &fitted["scenario"]["load"])
        );
    }

    for (text, cause) in [
        (
            STATS.replace("\"format\":1", "\"format\":2"),
            "update filch",
        ),
        (STATS[..STATS.len() / 2].to_owned(), "cut off"),
        (
            STATS.replace("\"latency\"", "\"other\""),
            "histograms(true)",
        ),
        ("{\"a\": 1}".to_owned(), "not a pool's saved stats"),
    ] {
        desk.write("stats.json", text);
        desk.run("fit stats.json")
            .assert_refused(&["stats.json", cause]);
    }
}

#[test]
fn gzip_is_read_and_other_containers_are_named() {
    let desk = desk();
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(requests().as_bytes()).unwrap();
    let packed = encoder.finish().unwrap();
    desk.write("log.gz", &packed);
    assert_eq!(
        desk.json("fit log.gz")["sample"],
        desk.json("fit log.csv")["sample"]
    );
    desk.write("log.gz", &packed[..packed.len() / 2]);
    desk.run("fit log.gz").assert_refused(&["log.gz"]);
    desk.write("log.xlsx", b"PK\x03\x04");
    desk.run("fit log.xlsx").assert_refused(&["save", "CSV"]);
}

#[test]
fn a_scenario_of_the_users_own_is_not_replaced() {
    let desk = desk();
    desk.write("s.csv", requests());
    desk.run("fit s.csv --out .")
        .assert_refused(&["s.toml", "not replaced"]);
    assert_eq!(desk.read("s.toml"), "load = 0.5");
}
