//! The dispatcher, with a trace of all that goes in and comes out.

use crate::dispatch::{Dispatcher, Input, Output, Refusal};
use crate::pddl::Problem;
use crate::time::Time;
use crate::trace::Recorder;

pub(super) struct Recorded {
    dispatcher: Dispatcher,
    recorder: Option<Recorder>,
}

impl Recorded {
    pub(super) fn new(dispatcher: Dispatcher, recorder: Option<Recorder>) -> Self {
        Self { dispatcher, recorder }
    }

    pub(super) fn dispatcher(&self) -> &Dispatcher {
        &self.dispatcher
    }

    /// Handles the input and returns what follows from it. `at_once` sees each output before
    /// the trace does, so that no command waits for a disk.
    pub(super) fn handle(
        &mut self,
        now: Time,
        input: Input,
        mut at_once: impl FnMut(&Output, &Problem),
    ) -> (Result<(), Refusal>, Vec<Output>) {
        if let Some(recorder) = &mut self.recorder {
            recorder.input(now, &input);
        }
        let result = self.dispatcher.handle(now, input);
        let outputs: Vec<_> = std::iter::from_fn(|| self.dispatcher.poll_output()).collect();
        outputs.iter().for_each(|output| at_once(output, self.dispatcher.problem()));
        if let Some(recorder) = &mut self.recorder {
            outputs.iter().for_each(|output| recorder.output(now, output));
        }
        (result, outputs)
    }

    pub(super) fn close(&mut self) {
        if let Some(recorder) = &mut self.recorder {
            recorder.close();
        }
    }
}
