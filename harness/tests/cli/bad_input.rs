//! Bad input exits with status 2 and a message that names the cause and the mend.

use crate::{Desk, PULL};

#[test]
fn every_command_names_the_key_at_fault() {
    let desk = Desk::new(PULL);
    for command in [
        "predict",
        "simulate",
        "run",
        "validate",
        "sweep --vary run.seed=1,2",
    ] {
        for (setting, words) in [
            ("load=1", &["load", "capacity"][..]),
            ("workers=0", &["`workers`", "1"]),
            ("policy.pull_rate=-1", &["`policy.pull_rate`", "0"]),
            ("policy.pull_rate=nan", &["`policy.pull_rate`"]),
            ("laod=0.5", &["`laod`", "did you mean `load`"]),
        ] {
            desk.run(&format!("{command} s.toml --json --set {setting}"))
                .assert_refused(words);
        }
        desk.run(&format!("{command} gone.toml"))
            .assert_refused(&["gone.toml", "check the path"]);
    }
    assert!(!desk.path("filch-results").exists());
}

#[test]
fn options_out_of_range_are_refused() {
    let desk = Desk::new(PULL);
    for (line, words) in [
        (
            "simulate s.toml --precision 0",
            &["--precision", "above 0"][..],
        ),
        (
            "validate s.toml --tolerance -1",
            &["--tolerance", "above 0"],
        ),
        (
            "run s.toml --precision 1% --time-limit 5",
            &["--time-limit", "unit"],
        ),
        ("run s.toml --set load", &["KEY=VALUE"]),
        ("run s.toml --set-pool load=0.5", &["--set-pool", "`load`"]),
        ("validate --only nothing", &["--only", "steal-half"]),
        ("sweep s.toml --vary load", &["KEY=A,B"]),
        (
            "sweep s.toml --vary load=0.5,1.5",
            &["load=1.5", "capacity"],
        ),
        (
            "sweep s.toml --vary load=0.5 --vary load=0.6",
            &["`load`", "twice"],
        ),
        (
            "sweep s.toml --vary load=0.5 --shard 0/2",
            &["--shard", "from 1"],
        ),
        ("sweep s.toml --vary runtime=go", &["`runtime`", "rayon"]),
        ("predict s.toml --out s.toml", &["s.toml", "--out"]),
    ] {
        desk.run(line).assert_refused(words);
    }
}

#[test]
fn what_cannot_run_on_threads_is_refused_at_once() {
    let desk = Desk::new(PULL);
    desk.run("run s.toml --set workers=100000")
        .assert_refused(&["`workers`", "filch simulate"]);
    desk.run("run s.toml --set workers=4000 --set run.mode=spin")
        .assert_refused(&["`run.mode`", "sleep"]);
    let mend = if cfg!(feature = "peers") {
        "policy.kind=greedy"
    } else {
        "--features peers"
    };
    desk.run("run s.toml --runtime rayon")
        .assert_refused(&["rayon", mend]);
}
