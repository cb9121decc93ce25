//! The `--belief` file.

use super::{FOUND_ON, orders};

#[test]
fn a_belief_file_reads_the_same_however_it_was_saved() {
    let block = "# on?\nfacts:\n  (machine_on m0): 0.9\n  (machine_off m0): 0.1\nfluents:\n";
    let utf16 = format!("\u{feff}{block}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let variants: [Vec<u8>; 6] = [
        block.into(),
        format!("\u{feff}{block}").into(),
        block.replace('\n', "\r\n").into(),
        block.to_uppercase().into(),
        [b"# caf\xe9\n", block.as_bytes()].concat(),
        utf16,
    ];
    let wanted = orders(FOUND_ON, &[]).out;
    for (index, variant) in variants.iter().enumerate() {
        let run = orders(variant, &[]);
        assert_eq!(run.out, wanted, "variant {index}: {}", run.err);
    }
}

#[test]
fn fluents_set_durations_and_psi_sets_probabilities() {
    let belief = "fluents: {(distance wp0 m0): 30}\neffects: {switch_on: {(machine_on ?m): 0.8}}";
    let best = &orders(belief, &["--json"]).json()["orders"][0];
    assert_eq!((&best["probability"], &best["nodes"][13]["time"]), (&0.8.into(), &79.0.into()));
}

#[test]
fn a_fault_is_shown_with_its_line_and_cause() {
    let faults = [
        ("fact: {(machine_on m0): 1}", "`fact`"),
        ("facts: {(machine_onn m0): 1}", "`machine_on`"),
        ("facts: {(distance wp0 m0): 1}", "a fluent, not a fact"),
        ("fluents: {(machine_on m0): 1}", "a fact, not a fluent"),
        ("facts: {(machine_on m0): 90%}", "expected a number"),
        ("facts: {(machine_on m0): 0,9}", "no value"),
        ("facts: {(machine_on m9): 1}", "`m9`"),
        ("facts: {(machine_on m0): 1.5}", "not a probability"),
        ("facts: {(machine_on m0): .nan}", "not a probability"),
        ("facts: {(machine_on m0): 1, (MACHINE_ON m0): 0}", "twice"),
        ("facts: {(machine_on m0): 1, (machine_on m0): 0}", "twice"),
        ("fluents: {(distance wp0): 3}", "distance"),
        ("effects: {swich_on: {(machine_on ?m): 0.8}}", "`switch_on`"),
        ("effects: {switch_on: {(loaded ?r): 0.8}}", "(loaded ?r)"),
    ];
    for (line, cause) in faults {
        let run = orders(format!("# estimates\n{line}\n"), &[]);
        assert_eq!((run.code, run.out.as_str()), (2, ""), "{line}");
        assert!(run.err.contains("belief.yaml:2") && run.err.contains(cause), "{}", run.err);
    }
}
