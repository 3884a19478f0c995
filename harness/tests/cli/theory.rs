//! `predict` and `simulate`, and what all commands share.

use std::fs;

use crate::{Desk, PULL, number};

#[test]
fn predict_gives_both_values_and_says_why_the_others_are_absent() {
    let result = Desk::new(PULL).json("predict s.toml");
    assert!((number(&result, "/limit/response/mean") - 2.167).abs() < 1e-3);
    assert!((number(&result, "/finite/response/mean") - 2.493).abs() < 1e-3);
    assert_eq!((&result["format"], &result["seed"]), (&1.into(), &1.into()));
    for engine in ["simulated", "measured", "measured_raw"] {
        assert!(result.get(engine).unwrap().is_null() && result["missing"][engine].is_string());
    }
}

#[test]
fn the_scenario_in_a_result_runs_again_to_the_same_figures() {
    let desk = Desk::new(PULL);
    let first = desk.json("simulate s.toml --set load=0.5 --set run.seed=9 --precision 2%");
    let [mean, high] =
        ["mean", "ci95/1"].map(|key| number(&first, &format!("/simulated/response/{key}")));
    assert!(high - mean <= 0.02 * mean);
    desk.write("again.toml", toml::to_string(&first["scenario"]).unwrap());
    assert_eq!(
        desk.json("simulate again.toml --precision 2%")["simulated"],
        first["simulated"]
    );
}

#[test]
fn text_is_narrow_and_has_colour_only_where_it_is_wanted() {
    let desk = Desk::new(&format!(
        "name = \"{}\\u001b[2J\"\n{PULL}",
        "long".repeat(50)
    ));
    let text = desk.run("predict s.toml").with_status(0).stdout;
    assert!(text.contains("2.493") && !text.contains('\x1b'));
    assert!(
        text.lines().all(|line| line.chars().count() <= 100),
        "{text}"
    );
    for (no_colour, is_coloured) in [("", true), ("1", false)] {
        let mut command = desk.command("predict s.toml");
        let output = command
            .env("CLICOLOR_FORCE", "1")
            .env("NO_COLOR", no_colour)
            .output()
            .unwrap();
        assert_eq!(output.stdout.contains(&0x1b), is_coloured);
    }
}

#[test]
fn a_closed_pipe_is_no_failure() {
    let desk = Desk::new(PULL);
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let output = desk
        .command("predict s.toml --json")
        .stdout(writer)
        .output()
        .unwrap();
    assert!(output.status.success() && output.stderr.is_empty());
}

#[test]
fn names_are_harmless_in_csv_and_file_names() {
    let groups = "[[group]]\nname = '=1+1'\nworkers = 1\nload = 0.5\n[[group]]\nname = 'a,\"b'\nworkers = 1\nload = 0.2";
    let desk = Desk::new(&format!("name = '../x'\npolicy.kind = 'none'\n{groups}"));
    desk.run("predict s.toml --out out").with_status(0);
    assert_eq!(fs::read_dir(desk.path("")).unwrap().count(), 2);
    let rows: Vec<_> = (csv::Reader::from_path(desk.path("out/x.csv"))
        .unwrap()
        .into_records())
    .map(Result::unwrap)
    .collect();
    for group in ["'=1+1", "a,\"b"] {
        assert!(rows.iter().any(|row| &row[10] == group), "{group}");
    }
}

#[test]
fn every_command_has_examples_and_completes() {
    let desk = Desk::new("");
    let help = desk.run("--help").with_status(0).stdout;
    let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1);
    let commands: Vec<_> = (listed.take_while(|line| !line.is_empty()))
        .filter_map(|line| line.strip_prefix("  ")?.split(' ').next())
        .filter(|&command| !command.is_empty() && command != "help")
        .collect();
    assert!(commands.contains(&"validate") && commands.contains(&"doctor"));
    let script = desk.run("completions bash").with_status(0).stdout;
    for command in commands {
        let help = desk.run(&format!("{command} --help")).with_status(0).stdout;
        assert!(
            help.contains(&format!("Examples:\n  filch {command}")),
            "{help}"
        );
        assert!(script.contains(command));
    }
}

#[test]
fn a_simulation_that_runs_out_of_time_names_the_option() {
    let ran = Desk::new(PULL).run("simulate s.toml --precision 1e-5 --time-limit 200ms --json");
    let said = ran.stdout + &ran.stderr;
    assert!(
        said.contains("--time-limit") && ran.status != Some(2),
        "{said}"
    );
}
