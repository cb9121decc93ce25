//! The node that `test/types` talks to. It turns messages into YAML and back, and relays services
//! and an action from `front/` to `back/`.

use std::collections::HashMap;
use std::io;

use super::*;
use crate::ros2::spinner::{STREAM, Shared, Spinner};

/// For a listener who may not have been found yet.
const KEPT: r2r::QosProfile = STREAM.transient_local();

const MESSAGES: [&str; 12] = [
    "Arrays",
    "BasicTypes",
    "BoundedPlainSequences",
    "BoundedSequences",
    "Builtins",
    "Defaults",
    "Empty",
    "MultiNested",
    "Nested",
    "Strings",
    "UnboundedSequences",
    "WStrings",
];

#[test]
#[ignore = "not a test: test/types runs it, until its input ends"]
fn peer() -> Result<(), Error> {
    let namespace = std::env::var("LIMBER_PEER_NAMESPACE").expect("set by test/types");
    let mut spinner = Spinner::new(r2r::Node::create(r2r::Context::create()?, "peer", &namespace)?);
    let text = Publisher::new(&mut spinner, &MessageType::load("std_msgs/String")?, "text", KEPT)?;
    let say = move |value: Value| {
        let yaml = serde_yaml::to_string(&value).unwrap();
        text.publish(&message([("data", yaml.into())])).unwrap();
    };
    for name in MESSAGES {
        convert(&mut spinner, name, say.clone())?;
    }
    for name in ["Arrays", "BasicTypes", "Empty"] {
        relay_service(&mut spinner, name)?;
    }
    let remote = spinner.remote();
    let _spinning = spinner.start();
    remote.run(|spinner| relay_action(spinner, say).unwrap());
    io::copy(&mut io::stdin(), &mut io::sink()).unwrap();
    Ok(())
}

fn convert(
    spinner: &mut Spinner,
    name: &str,
    say: impl Fn(Value) + Clone + Send + 'static,
) -> Result<(), Error> {
    let of = MessageType::load(&format!("test_msgs/msg/{name}"))?;
    subscribe(spinner, &of, &format!("read/{name}"), STREAM, say.clone())?;
    let written = Publisher::new(spinner, &of, &format!("written/{name}"), KEPT)?;
    let text = MessageType::load("std_msgs/msg/String")?;
    subscribe(spinner, &text, &format!("write/{name}"), STREAM, move |yaml| {
        let value = serde_yaml::from_str(yaml["data"].as_str().unwrap()).unwrap();
        written.publish(&value).unwrap_or_else(|error| say(error.to_string().into()));
    })
}

fn relay_service(spinner: &mut Spinner, name: &str) -> Result<(), Error> {
    let of = ServiceType::load(&format!("test_msgs/srv/{name}"))?;
    let back = Client::new(spinner, &of, &format!("back/{name}"))?;
    serve(spinner, &of, &format!("front/{name}"), move |request, responder| {
        back.call(&request, |response| responder.respond(&response).unwrap()).unwrap();
    })
}

fn relay_action(
    spinner: &mut Spinner,
    say: impl Fn(Value) + Clone + Send + 'static,
) -> Result<(), Error> {
    let of = ActionType::load("test_msgs/action/Fibonacci")?;
    let back = ActionClient::new(spinner, &of, "back/fibonacci")?;
    let say_available = say.clone();
    back.watch(spinner, move |is| say_available(message([("available", is.into())])));
    let relayed = Shared::new(HashMap::new());
    serve_action(spinner, &of, "front/fibonacci", move |event| match event {
        ServerEvent::Cancel(front) => back.cancel(relayed.lock()[&front]),
        ServerEvent::Goal(goal, request) => {
            let (mut request, mut front) = (Some(request), None);
            let (say, relayed, sent) = (say.clone(), relayed.clone(), Shared::new(None));
            let id = sent.clone();
            let relay = move |event| match event {
                GoalEvent::Rejected => request.take().unwrap().reject(),
                GoalEvent::Accepted => {
                    let accepted = front.insert(request.take().unwrap().accept());
                    relayed.lock().insert(accepted.id(), id.lock().unwrap());
                }
                GoalEvent::Feedback(it) => front.as_ref().unwrap().publish_feedback(&it).unwrap(),
                GoalEvent::Ended(end, it) => front.as_ref().unwrap().finish(end, &it).unwrap(),
                other => say(format!("{other:?}").into()),
            };
            *sent.lock() = Some(back.send_goal(&goal, relay).unwrap());
        }
    })
}

#[test]
fn a_type_that_cannot_be_loaded_says_why() {
    let why = |name| MessageType::load(name).err().unwrap().to_string();
    let meant = |name| format!("unknown type `{name}`; did you mean `std_msgs/msg/Bool`?");
    for name in ["std_msgs/msg/Boool", "std_msg/msg/Bool", "std_msgs/msg/bool"] {
        assert_eq!(why(name), meant(name));
    }
    assert!(why("my_msgs/msg/Gripper").contains("is `my_msgs` installed"));
    for name in ["", "Bool", "std_srvs/srv/Empty", "../x/msg/Bool", "std_msgs/msg/Bo\0l", "/Bool"] {
        assert!(why(name).starts_with("expected a type like `package/msg/Name`"), "{name}");
    }
}

#[test]
fn a_type_is_inspected_without_a_message() {
    let of = MessageType::load("diagnostic_msgs/DiagnosticArray").unwrap();
    let at = |path| match of.schema().kind_at(path) {
        Ok(kind) => kind.to_string(),
        Err(mismatch) => mismatch.to_string(),
    };
    assert_eq!(at("header.stamp.nanosec"), "uint32");
    assert_eq!(at("status[3].values"), "diagnostic_msgs/msg/KeyValue[]");
    assert_eq!(at("header.stmp"), "std_msgs/msg/Header has no field `stmp`; did you mean `stamp`?");
    assert_eq!(at("header[0]"), "std_msgs/msg/Header has no `[0]`");
    assert!(at("status[x]").contains("is not a field name"));
    assert!(of.schema().has("header") && !of.schema().has("footer"));
    assert_eq!(MessageType::load("std_msgs/msg/Empty").unwrap().schema().fields, []);
}
