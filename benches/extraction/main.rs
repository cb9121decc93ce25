//! `cargo bench`: the table of docs/performance.md. `cargo bench -- plots` redraws its plots, and
//! another word picks the groups that have it in their name.

// The core is compiled in under its own names, so that the library need not export it.
#![allow(dead_code, unused_imports)]

#[path = "../../src/belief/mod.rs"]
mod belief;
#[path = "../../src/sim/delivery.rs"]
mod delivery;
#[path = "../../src/dispatch/mod.rs"]
mod dispatch;
#[path = "../../src/extract/mod.rs"]
mod extract;
#[path = "../../src/pddl/mod.rs"]
mod pddl;
#[path = "../../src/plan/mod.rs"]
mod plan;
#[path = "../../src/reason/mod.rs"]
mod reason;
#[path = "../../src/task/mod.rs"]
mod task;
#[path = "../../src/time.rs"]
mod time;
#[path = "../../src/yaml.rs"]
mod yaml;

mod budget;
mod dispatching;
mod fleet;
mod measure;
mod plots;
mod targets;
mod workload;

fn main() {
    let filter = std::env::args().skip(1).find(|argument| !argument.starts_with('-'));
    if filter.as_deref() == Some("plots") {
        return plots::draw();
    }
    let groups: [(&str, fn()); 10] = [
        ("certain", targets::certain),
        ("impossible", targets::impossible),
        ("doubtful", targets::doubtful),
        ("fleet", targets::fleet),
        ("rtam", dispatching::undisturbed),
        ("surprises", dispatching::surprises),
        ("runs", fleet::whole_runs),
        ("listing", targets::listing),
        ("scaling", targets::scaling),
        ("budget", budget::corpus),
    ];
    for (name, run) in groups {
        if filter.as_ref().is_none_or(|filter| name.contains(filter)) {
            run();
        }
    }
}
