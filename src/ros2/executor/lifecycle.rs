//! The services of a managed node.

use tracing::info;

use super::Inbox;
use super::wire::{QUEUE, check_sent, decode, encode, fields, respond};
use crate::node::plansys2::Event;
use crate::node::plansys2::lifecycle::State;
use crate::node::{Control, StartError};
use crate::ros2::dynamic::{self, MessageType, Publisher, ServiceType, Value};
use crate::ros2::spinner::{Shared, Spinner};

type Answer = Box<dyn Fn(&mut State, Value) -> Value + Send>;

pub(super) fn serve(spinner: &mut Spinner, inbox: &Inbox) -> Result<(), StartError> {
    let state = Shared::new(State::default());
    let event_type = MessageType::load("lifecycle_msgs/msg/TransitionEvent")?;
    let events = Publisher::new(spinner, &event_type, "~/transition_event", QUEUE)?;
    let mut offer = |name, type_name, answer: Answer| {
        let state = state.clone();
        let of = ServiceType::load(&format!("lifecycle_msgs/srv/{type_name}"))?;
        dynamic::serve(spinner, &of, name, move |request, responder| {
            respond(responder, &answer(&mut state.lock(), request));
        })
    };
    let states =
        |_: &mut _, _| fields([("available_states", encode(&State::ALL.map(State::named)))]);
    offer("~/get_available_states", "GetAvailableStates", Box::new(states))?;
    let available = |state: &mut State, _| transitions(&[*state]);
    offer("~/get_available_transitions", "GetAvailableTransitions", Box::new(available))?;
    let graph = |_: &mut _, _| transitions(&State::ALL);
    offer("~/get_transition_graph", "GetAvailableTransitions", Box::new(graph))?;
    let current = |state: &mut State, _| fields([("current_state", encode(&state.named()))]);
    offer("~/get_state", "GetState", Box::new(current))?;

    let inbox = inbox.clone();
    let change = move |state: &mut State, request: Value| {
        let wanted = decode(request["transition"].clone(), "change_state");
        let made = wanted.and_then(|wanted| state.change(&wanted));
        if let Some(transition) = &made {
            info!("the lifecycle state is now {state:?}");
            check_sent(events.publish(&encode(transition)), "transition_event");
            if *state == State::Finalized {
                inbox.send(Event::Control(Control::Cancel, Box::new(drop)));
            }
        }
        fields([("success", made.is_some().into())])
    };
    Ok(offer("~/change_state", "ChangeState", Box::new(change))?)
}

fn transitions(from: &[State]) -> Value {
    let all = from.iter().flat_map(|state| state.transitions()).map(|(transition, _)| transition);
    fields([("available_transitions", encode(&all.collect::<Vec<_>>()))])
}
