//! Mutates sound files at random. Whatever comes of it must give a verdict or a printable error.
//! `LIMBER_FUZZ_CASES` runs more cases than the quick default.

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{Task, validate};
use crate::pddl::{Domain, Error, PlainTask, Plan, Problem, Source};
use crate::time::Time;

macro_rules! files {
    ($folder:literal) => {
        [
            include_str!(concat!("../../", $folder, "/domain.pddl")),
            include_str!(concat!("../../", $folder, "/problem.pddl")),
            include_str!(concat!("../../", $folder, "/plan.txt")),
        ]
    };
}

const SEEDS: [[&str; 3]; 6] = [
    files!("examples/running"),
    files!("test/cli/domains/lab"),
    files!("test/cli/domains/kiln"),
    files!("test/cli/domains/courier"),
    files!("test/cli/domains/harbour"),
    files!("test/cli/domains/survey"),
];

const FRAMES: [&str; 4] = [
    "b (1.0 | 5.0)(G)\n; Plan found with metric 9\nPLAN\n;;;; Solution Found\n; Cost: 6\nPLAN",
    "Plan computed:\n 0.0000: (WASH) [D:0.00; C:1.00]\nPLAN\nSolution number: 1\n",
    "ff: found legal plan as follows\nstep 0: WASH\n 1: REACH-GOAL\nPLAN\ntime spent: 0\n",
    "Actual search time: 0s\nwash  (1)\nPlan length: 1 step(s).\nPLAN; cost = 1 (unit cost)\nPLAN",
];

const YAML: &str = "facts: {(on a): 0.9}\nevents:\n  - &e {at: 0, set: {(on é): true}}\n  - *e\n";

const WORDS: &str = "( ) () - ? ; : [ ] { } * & ! \" # #t é İ \u{2028} \x1b[ \x1b[0m \r \n \t 0 -1 \
    1e308 1e-320 99999999999 nan inf ?duration (and) (or) (either) object number not = / when forall \
    exists at start end over all preference :derived :process :event :constraints step \
    ;;;;_Solution_Found found_legal_plan Actual_search_time ;_cost_=_0 unsolvable";

/// The whole list that starts at the first `(` from `from`, or else one word.
fn piece(text: &[char], from: usize, whole_list: bool) -> std::ops::Range<usize> {
    let find = |from: usize, test: &mut dyn FnMut(char) -> bool| {
        (from..text.len()).find(|&at| test(text[at])).unwrap_or(text.len())
    };
    if !whole_list {
        let parts = |c: char| c.is_whitespace() || "()[]:".contains(c);
        let start = find(find(from, &mut { parts }), &mut |c| !parts(c));
        return start..find(start, &mut { parts });
    }
    let (start, mut depth) = (find(from, &mut |c| c == '('), 0);
    let end = find(start, &mut |c| {
        depth += i32::from(c == '(') - i32::from(c == ')');
        depth == 0
    });
    start..(end + 1).min(text.len())
}

fn mutate(text: &str, rng: &mut impl Rng) -> String {
    let words: Vec<&str> = WORDS.split(' ').collect();
    let mut text: Vec<char> = text.chars().collect();
    for _ in 0..rng.random_range(1..=2) {
        let whole_list = rng.random();
        let [at, other] = [(); 2].map(|()| rng.random_range(0..=text.len()));
        let word = words.choose(rng).unwrap().replace('_', " ").chars().collect();
        let (target, copy) = (piece(&text, at, whole_list), piece(&text, other, whole_list));
        let (target, new): (_, Vec<char>) = match rng.random_range(0..10) {
            0 => (at..text.len(), Vec::new()),
            1 => (at..at, word),
            2 | 3 => (target, word),
            4 | 5 => (target, Vec::new()),
            6 => (target.start..target.start, text[copy].to_vec()),
            _ => (target, text[copy].to_vec()),
        };
        text.splice(target, new);
    }
    text.into_iter().collect()
}

fn check(texts: &[String; 3]) -> Result<bool, Error> {
    let [domain, problem, plan] = texts.each_ref().map(|text| Source::new("file", text));
    let domain = Domain::parse(&domain)?;
    let problem = Problem::parse(&problem, &domain)?;
    let written = problem.write(&domain, &problem.facts, &problem.fluents, Time::ZERO);
    let again = Problem::parse(&Source::new("written", written), &domain).unwrap();
    assert_eq!((&again.facts, &again.fluents), (&problem.facts, &problem.fluents));
    if let Ok(plain) = PlainTask::new(&domain, &problem) {
        let [domain, problem] = plain.write().map(|text| Source::new("written", text));
        Problem::parse(&problem, &Domain::parse(&domain).unwrap()).unwrap();
    }
    let plan = Plan::parse(&plan)?;
    let task =
        Task::ground(&domain, &problem, &plan.steps).map_err(|error| error.in_plan(&plan))?;
    Ok(validate(&task).is_ok())
}

#[test]
fn mutated_files_give_a_verdict_or_an_error() {
    let cases = std::env::var("LIMBER_FUZZ_CASES").map_or(3_000, |cases| cases.parse().unwrap());
    let mut verdicts = 0;
    for seed in 0..cases {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        let mut texts = SEEDS.choose(rng).unwrap().map(str::to_owned);
        let file = rng.random_range(0..3);
        texts[file] = mutate(&texts[file], rng);
        // The lines that planners print round a plan.
        let framing = mutate(FRAMES.choose(rng).unwrap(), rng);
        if file == 2 && rng.random() {
            texts[2] = framing.replace("PLAN", &texts[2]);
        }
        let yaml = Source::new("file", mutate(YAML, rng));
        let outcome = std::panic::catch_unwind(|| {
            let results = [check(&texts), yaml.yaml::<serde_json::Value>().map(|_| true)];
            for error in results.iter().filter_map(|result| result.as_ref().err()) {
                assert!(
                    error.to_string().starts_with("error: ") && error.message().contains("file")
                );
            }
            results[0].is_ok()
        });
        let reached =
            outcome.unwrap_or_else(|_| panic!("seed {seed}:\n{}\n{}", texts[file], yaml.text));
        verdicts += u64::from(reached);
    }
    assert!(verdicts > cases / 10, "only {verdicts} mutants got as far as validation");
}
