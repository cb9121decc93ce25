//! What is recorded is what is read.

use std::fs;
use std::sync::Arc;

use rand::seq::IteratorRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::reader::Event;
use super::{Recorder, Trace, replay, report};
use crate::belief::Sensor;
use crate::dispatch::{Detection, Dispatcher, Estimates, Feedback, Input, Settings};
use crate::pddl::{Atom, Domain, Plan, Problem, Source};
use crate::time::Time;

const PROBLEM: &str = include_str!("../../examples/running/problem.pddl");

fn running() -> (Arc<Domain>, Arc<Problem>) {
    let domain = Source::new("domain.pddl", include_str!("../../examples/running/domain.pddl"));
    let domain = Domain::parse(&domain).unwrap();
    let problem = Problem::parse(&Source::new("problem.pddl", PROBLEM), &domain).unwrap();
    (Arc::new(domain), Arc::new(problem))
}

/// Three runs on a wall clock, with every kind of input.
fn inputs() -> Vec<(Time, Input)> {
    let at = |seconds: i64| Time::from_micros(1_790_000_000_000_001 + seconds * 1_000_000);
    let atom = |text: &str| text.parse::<Atom>().unwrap();
    let steps = Source::new("plan", include_str!("../../examples/running/plan.txt"));
    let steps = Plan::parse(&steps).unwrap().steps;
    let text = PROBLEM.replace("(:init", "(:init (at 100 (not (accepting wp1)))");
    let estimates = |facts: &[(&str, f64)]| {
        let facts = facts.iter().map(|&(fact, value)| (atom(fact), value)).collect();
        let fluents = vec![(atom("distance wp0 wp1"), f64::NEG_INFINITY)];
        Input::Estimates(Estimates { facts, fluents, ..Estimates::default() })
    };
    let detections = vec![Detection { fact: atom("machine_on m0"), detected: true }];
    let feedback = Input::feedback;
    let script = [
        (0, Input::Start),
        (0, Input::Problem { text, origin: at(0) }),
        (0, Input::Plan { steps: steps.clone() }),
        (0, estimates(&[("machine_on m0", 0.9), ("empty r0", f64::NAN), ("machine_off m0", 0.1)])),
        (1, Input::Start),
        (1, feedback(0, Feedback::Acknowledged)),
        (2, Input::Detections { stamp: Some(at(2)), detections }),
        (3, Input::Pause),
        (4, Input::Resume),
        (5, Input::Hold { reason: Some("the state is stale".to_owned()), stale: true }),
        (6, Input::Hold { reason: None, stale: false }),
        (10, feedback(1, Feedback::Succeeded)),
        (11, feedback(0, Feedback::Failed)),
        (12, Input::Replanned { plan: Ok([&steps[..1], &steps[3..]].concat()) }),
        (14, Input::Cancel),
        (20, estimates(&[("robot_at r1 wp0", 1.0), ("robot_at r1 m0", 0.0)])),
        (20, Input::Start),
        (22, Input::Abort { reason: "the knowledge base is gone".to_owned() }),
        (30, estimates(&[("accepting wp1", 0.0)])),
        (30, Input::Start),
        (31, Input::Replanned { plan: Err("unsolvable".to_owned()) }),
    ];
    let ticked =
        script.into_iter().map(|(time, input)| [(at(time), input), (at(time), Input::Tick)]);
    ticked.flatten().collect()
}

#[test]
fn every_input_and_output_reads_back_and_replays() {
    let (folder, (domain, problem)) = (tempfile::tempdir().unwrap(), running());
    let sensor = Sensor { false_positive: 0.1, false_negative: 0.2, drift: 0.01 };
    let sensors = [("machine_on".to_owned(), sensor)].into();
    let settings = Settings { max_replans: 1, sensors, ..Settings::default() };
    let mut recorder = Recorder::create(folder.path(), &domain, &problem, &settings).unwrap();
    let mut dispatcher = Dispatcher::new(domain, problem, settings.clone()).unwrap();
    // As text, because NaN is not equal to itself.
    let mut written = Vec::new();
    for (time, input) in inputs() {
        recorder.input(time, &input);
        written.push(format!("{time} {input:?}"));
        let _ = dispatcher.handle(time, input);
        while let Some(output) = dispatcher.poll_output() {
            recorder.output(time, &output);
            written.push(format!("{time} {output:?}"));
        }
    }
    recorder.close();

    let mut trace = Trace::open(recorder.path()).unwrap();
    let read = std::iter::from_fn(|| trace.next().unwrap()).map(|(time, event)| match event {
        Event::Input(input) => format!("{time} {input:?}"),
        Event::Output(output) => format!("{time} {output:?}"),
    });
    assert_eq!(read.collect::<Vec<_>>(), written);
    assert!(trace.closed && trace.settings == settings);
    assert!(replay(&mut Trace::open(recorder.path()).unwrap()).unwrap().difference.is_none());
}

/// Damages lines and numbers. `LIMBER_FUZZ_CASES` runs more cases than the quick default.
#[test]
fn a_mutated_trace_gives_a_verdict_and_a_page_or_an_error() {
    const NUMBERS: [&str; 9] =
        ["0", "1", "-1", "7", "0.5", "99999999999", "-99999999999", "2147483647", "null"];
    let cases = std::env::var("LIMBER_FUZZ_CASES").map_or(200, |cases| cases.parse().unwrap());
    let (file, mut pages) = (tempfile::NamedTempFile::new().unwrap(), 0);
    for seed in 0..cases {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        let whole = include_str!("../../test/cli/trace/version-1.jsonl");
        let mut lines: Vec<String> = whole.lines().map(str::to_owned).collect();
        for _ in 0..rng.random_range(1..=4) {
            let [at, other] = [(); 2].map(|()| rng.random_range(0..lines.len() - 1));
            match rng.random_range(0..5) {
                0 => _ = lines.remove(at),
                1 => lines.insert(at, lines[other].clone()),
                _ => {
                    let line = &mut lines[at];
                    let is_number = |c: char| c.is_ascii_digit() || c == '.';
                    let starts = line.match_indices([':', ',']).map(|(index, _)| index + 1);
                    let starts = starts.filter(|&index| line[index..].starts_with(is_number));
                    let Some(start) = starts.choose(rng) else { continue };
                    let end = line.len() - line[start..].trim_start_matches(is_number).len();
                    line.replace_range(start..end, NUMBERS.iter().choose(rng).unwrap());
                }
            }
        }
        fs::write(file.path(), lines.join("\n")).unwrap();
        let page = std::panic::catch_unwind(|| {
            let _ = Trace::open(file.path()).and_then(|mut trace| replay(&mut trace));
            Trace::open(file.path()).and_then(|mut trace| report(&mut trace))
        });
        if let Ok(page) = page.unwrap_or_else(|_| panic!("seed {seed}")) {
            assert!(!page.contains("NaN%") && !page.contains("width:-"), "seed {seed}");
            pages += 1;
        }
    }
    assert!(pages > cases / 2, "only {pages} mutants opened");
}

#[test]
fn an_earlier_trace_is_never_overwritten() {
    let (folder, (domain, problem)) = (tempfile::tempdir().unwrap(), running());
    let path = folder.path().join("run.jsonl");
    fs::write(&path, "earlier").unwrap();
    for name in ["run-1.jsonl", "run-2.jsonl"] {
        let recorder = Recorder::create(&path, &domain, &problem, &Settings::default()).unwrap();
        assert_eq!(recorder.path(), folder.path().join(name));
    }
    assert_eq!(fs::read_to_string(path).unwrap(), "earlier");
}
