//! The real dispatcher against a knowledge base with ROSPlan's races, in virtual time.

mod content;
mod flicker;
mod outages;
mod races;
mod rig;

use self::rig::Rig;
use crate::dispatch::{Policy, Settings};

const ALL_STEPS: [&str; 3] = ["go", "switch_on", "work"];

/// The node's settings with a knowledge base. `repair` shows any second dispatch.
fn settings() -> Settings {
    Settings { policy: Policy::Repair, undo_failed: false, ..Settings::default() }
}

fn started() -> Rig {
    started_with(settings())
}

fn started_with(settings: Settings) -> Rig {
    let mut rig = Rig::new(settings);
    rig.start();
    rig
}

fn reorder() -> Settings {
    Settings { policy: Policy::Reorder, ..settings() }
}
