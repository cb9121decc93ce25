//! The dispatcher, with a trace of all that goes in and comes out, and a journal of what it knows.

use crate::dispatch::{Dispatcher, Input, Output, Refusal};
use crate::node::journal::Journal;
use crate::pddl::Problem;
use crate::time::Time;
use crate::trace::Recorder;

pub(super) struct Recorded {
    dispatcher: Dispatcher,
    recorder: Option<Recorder>,
    journal: Option<Journal>,
}

impl Recorded {
    pub(super) fn new(
        dispatcher: Dispatcher,
        recorder: Option<Recorder>,
        journal: Option<Journal>,
    ) -> Self {
        Self { dispatcher, recorder, journal }
    }

    pub(super) fn dispatcher(&self) -> &Dispatcher {
        &self.dispatcher
    }

    /// Handles the input and returns what follows from it. `at_once` sees each output before
    /// the trace does, and a command as soon as the journal has it. See [`Journal::record`] for
    /// `clock_step`.
    pub(super) fn handle(
        &mut self,
        now: Time,
        clock_step: Time,
        input: Input,
        mut at_once: impl FnMut(&Output, &Problem),
    ) -> (Result<(), Refusal>, Vec<Output>) {
        if let Some(recorder) = &mut self.recorder {
            recorder.input(now, &input);
        }
        self.journal.iter_mut().for_each(|journal| journal.handle_input(&input));
        let is_request = is_request(&input);
        let result = self.dispatcher.handle(now, input);
        let outputs: Vec<_> = std::iter::from_fn(|| self.dispatcher.poll_output()).collect();
        let has_command = outputs.iter().any(|output| matches!(output, Output::Dispatch(_)));
        let has_answer = is_request || outputs.iter().any(|o| matches!(o, Output::Finished(_)));
        if let Some(journal) = &mut self.journal {
            journal.record(&mut self.dispatcher, &outputs, clock_step, has_command || has_answer);
        }
        self.journal.iter_mut().filter(|_| has_command).for_each(Journal::wait);
        outputs.iter().for_each(|output| at_once(output, self.dispatcher.problem()));
        // Only now, so that a cancel does not wait for the storage.
        self.journal.iter_mut().filter(|_| has_answer).for_each(Journal::wait);
        if let Some(recorder) = &mut self.recorder {
            outputs.iter().for_each(|output| recorder.output(now, output));
        }
        (result, outputs)
    }

    /// Lets the journal find that its storage has stalled, or catch up, while no input comes.
    pub(super) fn tend_journal(&mut self, clock_step: Time) {
        if let Some(journal) = &mut self.journal {
            journal.record(&mut self.dispatcher, &[], clock_step, false);
        }
    }

    pub(super) fn journal_alarm(&self) -> Option<String> {
        self.journal.as_ref().and_then(Journal::alarm)
    }

    pub(super) fn close(&mut self) {
        self.journal.take().into_iter().for_each(Journal::close);
        if let Some(recorder) = &mut self.recorder {
            recorder.close();
        }
    }
}

/// Whether someone is about to be told that the input has been taken.
fn is_request(input: &Input) -> bool {
    use Input::{Cancel, Goal, NewProblem, Pause, Resume};
    matches!(input, Cancel | Pause | Resume | Goal { .. } | NewProblem { .. })
}
