//! `cargo bench`: the table of docs/performance.md. `cargo bench -- plots` redraws its plots, and
//! another word picks the groups that have it in their name.

// The core is compiled in, so that the library need not export it.
#[allow(dead_code, unused_imports)]
#[path = "../../src"]
mod core {
    pub(crate) mod belief;
    #[path = "sim/delivery.rs"]
    pub(crate) mod delivery;
    pub(crate) mod dispatch;
    pub(crate) mod extract;
    pub(crate) mod pddl;
    pub(crate) mod plan;
    pub(crate) mod reason;
    pub(crate) mod task;
    pub(crate) mod time;
    pub(crate) mod yaml;
}

mod budget;
mod measure;
mod plots;
mod targets;
mod workload;

use self::core::{belief, delivery, dispatch, extract, pddl, plan, reason, task, time};

fn main() {
    let filter = std::env::args().skip(1).find(|argument| !argument.starts_with('-'));
    if filter.as_deref() == Some("plots") {
        return plots::draw();
    }
    let groups: [(&str, fn()); 8] = [
        ("certain", targets::certain),
        ("impossible", targets::impossible),
        ("doubtful", targets::doubtful),
        ("fleet", targets::fleet),
        ("rtam", targets::rtam),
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
