//! Scenario files, as people save them and get them wrong.

use crate::support::{Run, Scratch, limber, running_example};

const SCENARIO: &str = "\
# Café robots
duration_noise: 0.1
actions:
  (goto r0 wp1 m0): {duration_factor: 2}
events:
  - at: 0
    set:
      (machine_on m0): true
      (machine_off m0): false
";

fn simulate(scenario: impl AsRef<[u8]>) -> Run {
    let scratch = Scratch::new();
    let file = scratch.write("my scenario.yaml", scenario);
    limber("simulate", &running_example(), &["--json", "--max-replans", "0", "--scenario", &file])
}

#[test]
fn a_file_means_the_same_however_it_was_saved() {
    let clean = simulate(SCENARIO).json();
    assert_eq!(clean["executed"].as_array().unwrap().len(), 6);
    let utf16 = |bytes: fn(u16) -> [u8; 2]| {
        format!("\u{feff}{SCENARIO}").encode_utf16().flat_map(bytes).collect::<Vec<u8>>()
    };
    for (form, bytes) in [
        ("byte-order mark", format!("\u{feff}{SCENARIO}").into_bytes()),
        ("UTF-16 LE", utf16(u16::to_le_bytes)),
        ("UTF-16 BE", utf16(u16::to_be_bytes)),
        ("Latin-1", SCENARIO.chars().map(|c| c as u8).collect()),
        ("CRLF", SCENARIO.replace('\n', "\r\n").into_bytes()),
        ("tabs", SCENARIO.replace("  ", "\t").into_bytes()),
        ("capitals", SCENARIO.to_uppercase().into_bytes()),
        ("yes and no", SCENARIO.replace("true", "yes").replace("false", "no").into_bytes()),
    ] {
        assert_eq!(simulate(bytes).json(), clean, "{form}");
    }
}

#[test]
fn an_empty_file_or_section_disturbs_nothing() {
    for text in ["", "# nothing\n", "events:\nactions:\n", "events: []"] {
        assert_eq!(simulate(text).json()["makespan"], 68.0, "{text:?}");
    }
}

#[test]
fn a_fault_is_named_with_its_line() {
    for (line, words) in [
        ("duration_nose: 0.1", "did you mean `duration_noise`"),
        ("failure_probability: 5", "from 0 to 1"),
        ("failure_probability: .nan", "from 0 to 1"),
        ("duration_noise: -1", "from 0 to"),
        ("events: [{at: 0, set: {(machine_onn m0): true}}]", "machine_on`"),
        ("events: [{at: 0, set: {(machine_on m7): true}}]", "m7"),
        ("events: [{at: 0, set: {(machine_on m0): 0.9}}]", "`estimates`"),
        ("events: [{at: 0, estimates: {(machine_on m0): 1.1}}]", "from 0 to 1"),
        ("events: [{set: {(machine_on m0): true}}]", "exactly one of"),
        ("events: [{rate: 1e9, set: {(machine_on m0): true}}]", "above 100"),
        ("events: [{at: 0, for_each: machin, set: {(machine_on m0): true}}]", "`machine`"),
        ("events: [{at: 0, for_each: machine, set: {(machine_on ?m): true}}]", "`?machine`"),
        ("actions: {switch_on: {fail_first: true}}", "a whole number"),
        ("actions: {swich_on: {fail_first: 1}}", "`switch_on`"),
        ("effects: {switch_on: {(empty ?r): 0.5}}", "(empty ?r)"),
        ("sensors: {machin_off: {drift: 0.1}}", "`machine_off`"),
        ("sensor_period: 0", "at least"),
    ] {
        let run = simulate(format!("# first line\n{line}\n"));
        let named = run.err.contains("my scenario.yaml:2") && run.err.contains(words);
        assert!(run.code == 2 && run.out.is_empty() && named, "{line}: {run:?}");
    }
}

#[test]
fn a_built_in_scenario_is_its_file() {
    let run = |scenario| {
        let flags = ["--scenario", scenario, "--policy", "repair", "--max-replans", "0"];
        limber("simulate", &running_example(), &flags)
    };
    let file = super::in_project("examples/scenarios/hostile.yaml");
    assert_eq!(run("hostile").out, run(file.to_str().unwrap()).out);
    let misspelt = run("hostil");
    assert!(misspelt.code == 2 && misspelt.err.contains("hostile"), "{misspelt:?}");
}
