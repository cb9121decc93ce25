//! Draws how the network, the performers and the sensors of one episode behave.

use rand::Rng;

use super::draw::{Draw, Random};
use crate::dispatch::Settings;
use crate::sim::tests::seconds;
use crate::time::Time;

#[derive(Clone, Copy, Debug)]
pub(super) struct Conditions {
    /// The longest delay of a message.
    pub(super) delay: Time,
    pub(super) performers: Conduct,
    pub(super) sensors: Perception,
}

/// How performers behave. A figure is a probability for each attempt, unless it says otherwise.
#[derive(Clone, Copy, Debug)]
pub(super) struct Conduct {
    /// A cancel stops every running action, as in ROSPlan.
    pub(super) stops_all: bool,
    pub(super) ignores_cancel: f64,
    /// A stopped action reports a failure.
    pub(super) confirms_cancel: bool,
    /// The longest time from a cancel's arrival to the stop.
    pub(super) braking: Time,
    pub(super) undoes_failed: bool,
    pub(super) undoes_cancelled: bool,
    /// Even what an action would give back at its end stays taken, as in ROSPlan's knowledge base.
    pub(super) keeps_locks: bool,
    /// An action fails by itself when its `over all` condition is false.
    pub(super) is_watchful: bool,
    pub(super) names_false_facts: bool,
    /// As a share of the duration.
    pub(super) duration_noise: f64,
    pub(super) fails: f64,
    /// It takes several times as long.
    pub(super) crawls: f64,
    /// It acknowledges and never ends.
    pub(super) hangs: f64,
    pub(super) misses_command: f64,
    pub(super) omits_acknowledgement: f64,
    /// A result is followed by feedback that means nothing.
    pub(super) babbles: f64,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Perception {
    /// Sensors report what actions change, and not only what else happens.
    pub(super) sees_effects: bool,
    /// The chance that an attempt's end effects are seen before its end.
    pub(super) sees_early: f64,
    /// Sensors flicker, guess and miss changes.
    pub(super) errs: bool,
    pub(super) stamps: bool,
}

impl Conditions {
    pub(super) fn draw(settings: &Settings, random: &mut Random) -> Self {
        let is_ideal = random.random_bool(0.35);
        // `cancel_timeout` is true to the performers: it covers both ways and the braking.
        let limit = settings.cancel_timeout.scaled(0.3);
        let delay = seconds(random.pick(&[0.0, 0.05, 0.05, 0.5])).min(limit);
        let mut performers = Conduct::draw(settings, limit, random);
        let mut sensors = Perception {
            sees_effects: random.random_bool(0.4),
            sees_early: random.pick(&[0.0, 0.5]),
            errs: random.random_bool(0.6),
            stamps: random.random_bool(0.5),
        };
        if is_ideal {
            performers.keeps_locks = false;
            performers.misses_command = 0.0;
            performers.omits_acknowledgement = 0.0;
            sensors.sees_early = 0.0;
            sensors.errs = false;
        }
        Self { delay: if is_ideal { Time::ZERO } else { delay }, performers, sensors }
    }

    /// Whether the dispatcher learns of every change at once, and is told nothing false.
    pub(super) fn are_transparent(&self, settings: &Settings) -> bool {
        let Self { delay, performers, sensors } = self;
        let effects_are_as_set = settings.effects.is_empty()
            && performers.undoes_failed == settings.undo_failed
            && performers.undoes_cancelled == settings.undo_cancelled
            && !(performers.ignores_cancel > 0.0 && settings.undo_cancelled);
        let performers_are_frank = !performers.keeps_locks
            && performers.misses_command == 0.0
            && performers.omits_acknowledgement == 0.0;
        let sensors_are_right =
            !sensors.errs && sensors.sees_early == 0.0 && settings.sensors.is_empty();
        *delay == Time::ZERO
            && performers_are_frank
            && sensors_are_right
            && (sensors.sees_effects || effects_are_as_set)
    }
}

impl Conduct {
    fn draw(settings: &Settings, longest_braking: Time, random: &mut Random) -> Self {
        let is_rosplan = !settings.cancel_singly && random.random_bool(0.7);
        let ignores_cancel = if is_rosplan { random.pick(&[0.0, 0.0, 0.5, 1.0]) } else { 0.0 };
        // Without a time-out, a run rightly waits for a silent performer for ever.
        let has_overrun = settings.overrun_timeout.is_some();
        let has_timeout = has_overrun || settings.silence_timeout.is_some();
        let mut rarely =
            |is_possible: bool| if is_possible { random.pick(&[0.0, 0.0, 0.0, 0.1]) } else { 0.0 };
        Self {
            crawls: rarely(true),
            hangs: rarely(has_overrun),
            misses_command: rarely(has_timeout),
            // An action that neither answers nor stops cannot be told from one that never began.
            omits_acknowledgement: rarely(ignores_cancel == 0.0),
            babbles: rarely(true),
            stops_all: is_rosplan,
            ignores_cancel,
            confirms_cancel: !is_rosplan && random.random_bool(0.5),
            braking: random.pick(&[Time::ZERO, longest_braking]),
            undoes_failed: settings.undo_failed && (!is_rosplan || random.random_bool(0.5)),
            undoes_cancelled: !is_rosplan && (settings.undo_cancelled || random.random_bool(0.2)),
            keeps_locks: is_rosplan && random.random_bool(0.3),
            is_watchful: random.random_bool(0.3),
            names_false_facts: random.random_bool(0.3),
            duration_noise: random.pick(&[0.0, 0.1, 0.5]),
            fails: random.pick(&[0.0, 0.05, 0.05, 0.3]),
        }
    }
}
