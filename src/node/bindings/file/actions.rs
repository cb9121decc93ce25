//! The section `actions`.

use std::sync::Arc;
use std::time::Duration;

use tracing::warn;

use super::entry::Entry;
use super::{Names, topics};
use crate::node::bindings::binding::Binding;
use crate::node::bindings::messages::Protocol;
use crate::node::bindings::reason::{FileFault, Misplaced, Needed, StepFault, Warning};
use crate::node::bindings::template::{Piece, Template, Text, as_text, check_name};
use crate::node::idl::{Kind, Path, Schema, Step, Value};
use crate::pddl::{Action, suggest};

const ACTION_KEYS: [&str; 6] = ["action", "type", "goal", "success", "progress", "max_silence"];
const SERVICE_KEYS: [&str; 4] = ["service", "type", "request", "success"];

/// Longer than the 3 s that DDS may take to repair a lost message.
const MAX_SILENCE: Duration = Duration::from_secs(5);

pub(super) struct Reader<'a> {
    pub(super) action: &'a Action,
    pub(super) objects: &'a [(String, Entry<'a>)],
    pub(super) names: Names<'a>,
}

impl Reader<'_> {
    pub(super) fn binding(&self, entry: &Entry) -> Result<Binding, Misplaced> {
        let keys = entry.keys(&[&ACTION_KEYS[..], &SERVICE_KEYS].concat())?;
        let (protocol, name, allowed, message) = match (keys.get("action"), keys.get("service")) {
            (Some(name), None) => (Protocol::Action, name, &ACTION_KEYS[..], "goal"),
            (None, Some(name)) => (Protocol::Service, name, &SERVICE_KEYS[..], "request"),
            _ => return Err(entry.fault(FileFault::ActionOrService)),
        };
        entry.keys(allowed)?;
        let type_name = keys.need("type")?;
        let interface = self.names.types.interface(protocol, type_name.text()?);
        let interface = interface.map_err(|cause| type_name.fault(FileFault::Type(cause)))?;
        let asked = Kind::Message(Arc::clone(&interface.asked));
        let success = |entry: &Entry| match entry.value {
            Value::String(_) => topics::reading(entry, None, &interface.answered, Needed::Success),
            _ => {
                let keys = entry.keys(&topics::with_relations(&["field"]))?;
                topics::reading(
                    keys.need("field")?,
                    Some(&keys),
                    &interface.answered,
                    Needed::Success,
                )
            }
        };
        let progress = keys.get("progress").zip(interface.feedback.as_ref());
        let max_silence = keys.get("max_silence").map_or(Ok(MAX_SILENCE), seconds)?;
        Ok(Binding {
            protocol,
            name: self.name(name)?,
            type_name: type_name.text()?.to_owned(),
            arity: self.action.parameters.len(),
            message: match keys.get(message) {
                Some(entry) => self.template(entry, &asked)?,
                None => {
                    if !interface.asked.fields.is_empty() {
                        warn!("{}", Warning::NoMessage(self.action.name.clone(), message));
                    }
                    Template::Fixed(Value::Null)
                }
            },
            success: keys.get("success").map(success).transpose()?,
            progress: progress.map(|(entry, of)| shown_field(entry, of)).transpose()?,
            max_silence: Some(max_silence)
                .filter(|it| protocol == Protocol::Action && !it.is_zero()),
            schema: interface.asked,
        })
    }

    fn name(&self, entry: &Entry) -> Result<Text, Misplaced> {
        self.check_quotes(entry)?;
        let text = self.text(entry)?;
        self.check_pieces(&text, entry)?;
        // Data may bring its own slashes, so only what is written out can be judged here.
        let sample = text.0.iter().map(|piece| match piece {
            Piece::Literal(text) => text,
            _ => "x",
        });
        let written = entry.text()?.to_owned();
        check_name(&sample.collect::<String>())
            .map_err(|_| entry.fault(StepFault::BadName(written)))?;
        Ok(text)
    }

    fn template(&self, entry: &Entry, kind: &Kind) -> Result<Template, Misplaced> {
        self.check_quotes(entry)?;
        match (entry.value, kind) {
            (Value::String(text), _) if text.contains("{?") => self.with_gaps(entry, kind),
            (Value::Mapping(_), Kind::Message(schema)) => {
                let field = |(name, entry): (String, Entry)| {
                    let kind = schema.field(&name).map_err(|mismatch| entry.fault(mismatch))?;
                    Ok((name.into(), self.template(&entry, kind)?))
                };
                entry
                    .entries()?
                    .into_iter()
                    .map(field)
                    .collect::<Result<_, _>>()
                    .map(Template::Fields)
            }
            (Value::Sequence(items), Kind::Array(element, length)) => {
                kind.check_length(*length, items.len()).map_err(|it| entry.fault(it))?;
                let item =
                    |(index, item)| self.template(&entry.part(Step::Index(index), item), element);
                items.iter().enumerate().map(item).collect::<Result<_, _>>().map(Template::Items)
            }
            (value, _) => {
                kind.check(value).map_err(|mismatch| entry.mismatch(mismatch))?;
                Ok(Template::Fixed(value.clone()))
            }
        }
    }

    fn with_gaps(&self, entry: &Entry, kind: &Kind) -> Result<Template, Misplaced> {
        let text = self.text(entry)?;
        if let [Piece::Data(parameter, path)] = &text.0[..] {
            for (_, object, data) in self.data(*parameter, path, entry)? {
                kind.check(data).map_err(|mismatch| {
                    let place =
                        path.steps().iter().chain(mismatch.place().steps()).cloned().collect();
                    let fault = FileFault::DataMismatch(mismatch, self.action.name.clone());
                    object.fault_within(&place, fault)
                })?;
            }
            return Ok(Template::Data(*parameter, path.clone()));
        }
        if !matches!(kind, Kind::Text { .. }) {
            return Err(entry.fault(FileFault::NotText(kind.clone())));
        }
        self.check_pieces(&text, entry)?;
        Ok(Template::Text(text))
    }

    fn text(&self, entry: &Entry) -> Result<Text, Misplaced> {
        Text::parse(entry.text()?, &self.action.parameters).map_err(|fault| entry.fault(fault))
    }

    fn check_pieces(&self, text: &Text, entry: &Entry) -> Result<(), Misplaced> {
        for piece in &text.0 {
            let Piece::Data(parameter, path) = piece else { continue };
            let data = self.data(*parameter, path, entry)?;
            if let Some((name, object, _)) = data.iter().find(|(_, _, it)| as_text(it).is_none()) {
                let fault = StepFault::NoScalar { object: (*name).to_owned(), path: path.clone() };
                return Err(object.fault_within(path, fault));
            }
        }
        Ok(())
    }

    /// The objects that fit the parameter and have this data, with the data. Some object must have it.
    fn data(
        &self,
        parameter: usize,
        path: &Path,
        user: &Entry,
    ) -> Result<Vec<(&str, &Entry<'_>, &Value)>, Misplaced> {
        let having = self
            .objects
            .iter()
            .filter_map(|(name, object)| Some((name.as_str(), object, path.find(object.value)?)));
        let having: Vec<_> = having.collect();
        if having.is_empty() {
            let nearest = self.objects.iter().find_map(|(_, it)| nearest_key(path, it.value));
            return Err(user.fault(FileFault::NoSuchData { path: path.clone(), nearest }));
        }
        // Objects whose types are not known yet are checked with each plan.
        let Some(problem) = self.names.problem else { return Ok(Vec::new()) };
        let wanted = &self.action.parameters[parameter].types;
        let fits = |name: &str| self.names.domain.types.fits(&problem.objects[name].types, wanted);
        Ok(having.into_iter().filter(|(name, ..)| fits(name)).collect())
    }

    /// Without quotes, `{?to.pose}` is a mapping with the one key `to.pose`.
    fn check_quotes(&self, entry: &Entry) -> Result<(), Misplaced> {
        let mut fields = entry.value.as_mapping().into_iter().flatten();
        if let (Some((Value::String(key), Value::Null)), None) = (fields.next(), fields.next()) {
            let gap = key.trim_start_matches('?');
            let name = gap.split('.').next().unwrap_or_default().to_lowercase();
            if self.action.parameters.iter().any(|parameter| parameter.name == name) {
                return Err(entry.fault(FileFault::Unquoted(gap.to_owned())));
            }
        }
        Ok(())
    }
}

/// What the first key of the path that `data` lacks may have been meant to be.
fn nearest_key(path: &Path, mut data: &Value) -> Option<String> {
    for step in path.steps() {
        match (step.find(data), step) {
            (Some(part), _) => data = part,
            (None, Step::Field(name)) => {
                let keys = data.as_mapping()?.keys().filter_map(Value::as_str);
                return suggest(name, keys).map(str::to_owned);
            }
            (None, Step::Index(_)) => break,
        }
    }
    None
}

fn shown_field(entry: &Entry, of: &Arc<Schema>) -> Result<Path, Misplaced> {
    match topics::field(entry, of)? {
        (_, Kind::Message(_) | Kind::Array(..)) => {
            Err(entry.fault(FileFault::Expected("a field that is a bool, a number or text")))
        }
        (path, _) => Ok(path),
    }
}

fn seconds(entry: &Entry) -> Result<Duration, Misplaced> {
    let is_allowed = |seconds: &f64| *seconds == 0.0 || (2.0..=1e6).contains(seconds);
    let seconds = entry.value.as_f64().filter(is_allowed).map(Duration::from_secs_f64);
    seconds.ok_or_else(|| entry.fault(FileFault::Expected("0, or from 2 to 1000000 seconds")))
}
