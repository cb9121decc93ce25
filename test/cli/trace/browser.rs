//! The report as Chromium lays it out. `probe.html` does the measuring.

use std::os::unix::fs::MetadataExt;
use std::process::Command;

use serde_json::{Value, json};

use super::{FOUND_ON, page, record};
use crate::support::{Scratch, has_tool};
use crate::texts::Texts;

pub(super) const FLAGS: &str = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync \
    --disable-background-networking --disable-component-update";

fn measure(report: &str) -> Value {
    let scratch = Scratch::new();
    scratch.write("report.html", report);
    let probe = scratch.write("probe.html", include_str!("probe.html"));
    let is_root = std::fs::metadata(&probe).unwrap().uid() == 0;
    let output = Command::new("timeout")
        .args([
            "200",
            "chromium",
            "--allow-file-access-from-files",
            "--dump-dom",
            "--host-resolver-rules=MAP * ~NOTFOUND",
        ])
        .args(FLAGS.split(' '))
        .args(is_root.then_some("--no-sandbox"))
        .arg(format!("--user-data-dir={}", scratch.path("profile")))
        .arg(format!("file://{probe}"))
        .output()
        .unwrap();
    let dom = String::from_utf8_lossy(&output.stdout);
    let figures = dom.split("<pre>").nth(1).and_then(|rest| rest.split("</pre>").next());
    let figures = html_escape::decode_html_entities(figures.unwrap_or_default());
    serde_json::from_str(&figures).unwrap_or_else(|_| panic!("{output:?}"))
}

/// The running example 30 times side by side: 210 steps.
fn long_plan() -> Texts {
    let Texts([domain, problem, plan]) = Texts::running();
    let between = |from: &str, to: &str| {
        let rest = problem.split_once(from).unwrap().1;
        rest.split_once(to).unwrap().0.trim_end().strip_suffix(')').unwrap().to_owned()
    };
    let copy = |text: &str, n: usize| {
        let names = [" r0", " r1", " wp0", " wp1", " m0"];
        names.iter().fold(text.to_owned(), |text, name| text.replace(name, &format!("{name}_{n}")))
    };
    let copies = |text: &str| (0..30).map(|n| copy(text, n)).collect::<String>();
    let problem = format!(
        "(define (problem long) (:domain fetch) (:objects {}) (:init {} {}) (:goal (and {})))",
        copies(&between("(:objects", "(:init")),
        copies(&between("(:init", "(:goal")),
        "(at 80 (not (accepting wp1_0)))",
        copies("(delivered wp1)")
    );
    Texts([domain, problem, copies(&plan)])
}

#[test]
fn the_report_is_readable_and_true_at_200_steps() {
    if !has_tool("chromium") {
        return;
    }
    let scenario = format!(
        "{}actions: {{(goto r1_3 wp0_3 m0_3): {{fail_first: 1}}}}",
        FOUND_ON.replace("m0", "m0_0")
    );
    let found = measure(&page(&record(&long_plan(), &scenario, &["--policy", "repair"])));
    let number = |value: &Value| value.as_f64().unwrap();
    let rows = found["rows"].as_array().unwrap();
    assert_eq!(rows.len(), 210);
    for (row, next) in rows.iter().zip(&rows[1..]) {
        let (size, height) = (number(&row["fontSize"]), number(&next["top"]) - number(&row["top"]));
        assert!(size >= 12.0 && height >= 1.3 * size && row["clipped"] == false, "{row}");
    }
    assert_eq!(found["overflow"], json!([0, 0]), "the page scrolls sideways");
    assert_eq!(found["axisTop"], 0, "the axis scrolls out of sight");
    assert_eq!((&found["foreign"], &found["brokenLinks"]), (&json!(0), &json!(0)));
    let [news, all] = [0, 1].map(|index| number(&found["decisions"][index]));
    assert!((4.0..20.0).contains(&news) && all == news + 210.0 + 209.0, "{news} of {all}");

    let bars = |action: &str| {
        let row = rows.iter().find(|row| row["action"] == action).unwrap();
        let whole = |time: &Value| number(time).round() as i64;
        let bar = |bar: &Value| {
            format!("{} {}-{}", bar[0].as_str().unwrap(), whole(&bar[1]), whole(&bar[2]))
        };
        row["bars"].as_array().unwrap().iter().map(bar).collect::<Vec<_>>()
    };
    assert_eq!(bars("(switch_on r0_0 m0_0)"), ["planned 14-19", "skipped 14-19"]);
    assert_eq!(bars("(wait_unload r1_0 wp1_0)"), ["planned 53-68", "done 48-63"]);
    let retried = bars("(goto r1_3 wp0_3 m0_3)");
    assert!(retried[1].starts_with("failed 0-") && retried[2].starts_with("done"), "{retried:?}");
    assert_eq!(number(&found["deadlines"][0]).round(), 80.0);
}

#[test]
fn names_stay_text() {
    if !has_tool("chromium") {
        return;
    }
    let name = "x'\"><img/src=x/onerror=y>&amp";
    let texts =
        Texts(Texts::running().0.map(|text| text.replace("m0", name).replace("one-item", name)));
    let scenario =
        json!({"events": [{"at": 0, "estimates": {format!("(machine_on {name})"): 0.9}}]});
    let found = measure(&page(&record(&texts, &scenario.to_string(), &[])));
    assert_eq!((&found["title"], &found["foreign"]), (&json!(name), &json!(0)));
    assert_eq!(found["rows"][0]["action"], format!("(goto r0 wp1 {name})"));
}
