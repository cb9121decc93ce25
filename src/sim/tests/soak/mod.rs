//! Seeded episodes with random settings, performers, networks, sensors and operators.
//!
//! `LIMBER_SOAK=100000 cargo test --release --lib soak -- --nocapture` runs that many, and
//! `LIMBER_SOAK=17..18` tells the story of one.
//!
//! `tasks`, `settings` and `conditions` draw an episode. `episode` joins the dispatcher to the
//! `performers`, `sensors` and `operator` of a plain `world`, and `audit` judges it. A new input
//! is an act of the operator; a new rule is an `audit::Fault`.

mod agenda;
mod audit;
mod conditions;
mod draw;
mod episode;
mod operator;
mod performers;
mod sensors;
mod settings;
mod tasks;
mod world;

use std::collections::BTreeMap;
use std::ops::Range;
use std::panic;

use rayon::prelude::*;

use crate::dispatch::{Ending, Policy};
use crate::time::Time;
use audit::{Counts, Fault, Verdict};

const QUICK: u64 = 2000;

fn seeds() -> Range<u64> {
    let Ok(text) = std::env::var("LIMBER_SOAK") else { return 0..QUICK };
    let (first, end) = text.split_once("..").unwrap_or(("0", &text));
    first.parse().unwrap()..end.parse().unwrap()
}

fn judge(seed: u64, aloud: bool) -> Verdict {
    panic::catch_unwind(|| episode::run(seed, aloud)).unwrap_or_else(|_| {
        let mut verdict = Verdict::default();
        verdict.record(Fault::Panic, Time::ZERO, "see above");
        verdict
    })
}

fn print_summary(verdicts: &[Verdict]) {
    let mut endings: BTreeMap<String, usize> = BTreeMap::new();
    let mut counts = Counts::new();
    for verdict in verdicts {
        for ending in &verdict.endings {
            *endings.entry(format!("{:?}, {ending:?}", verdict.policy)).or_default() += 1;
        }
        for (what, count) in &verdict.counts {
            *counts.entry(what).or_default() += count;
        }
    }
    println!("{:>8} episodes", verdicts.len());
    counts.iter().for_each(|(what, count)| println!("{count:>8} {what}"));
    endings.iter().for_each(|(what, count)| println!("{count:>8} runs: {what}"));
}

#[test]
fn the_rules_hold_under_random_faults() {
    let aloud = seeds().count() == 1;
    let verdicts: Vec<Verdict> = seeds().into_par_iter().map(|seed| judge(seed, aloud)).collect();
    print_summary(&verdicts);

    let mut faults: BTreeMap<Fault, Vec<(u64, &str)>> = BTreeMap::new();
    for (seed, verdict) in seeds().zip(&verdicts) {
        for (&fault, what) in &verdict.faults {
            faults.entry(fault).or_default().push((seed, what));
        }
    }
    for (fault, cases) in &faults {
        println!("{fault:?} in {} episodes", cases.len());
        cases.iter().take(5).for_each(|(seed, what)| println!("    seed {seed} {what}"));
    }
    let broken = verdicts.iter().filter(|verdict| !verdict.faults.is_empty()).count();
    assert!(broken == 0, "{broken} episodes break a rule");

    // Most rules also hold for a dispatcher that does nothing.
    if verdicts.len() >= QUICK as usize {
        for policy in [Policy::Replan, Policy::Reorder, Policy::Repair] {
            let episodes = || verdicts.iter().filter(|verdict| verdict.policy == policy);
            let achieved = episodes().filter(|v| v.endings.contains(&Ending::GoalAchieved)).count();
            assert!(achieved * 3 > episodes().count(), "{policy:?} achieves {achieved} goals");
        }
    }
}
