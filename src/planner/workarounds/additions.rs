//! Adds requirements, predicates and conditions to a domain's text.

use crate::pddl::{Action, Domain, Source, sexpr};

/// As [`Domain::write`], with these `requirements` and `predicates`, and with the `conditions` of
/// each action. `None` where no action gets any.
pub(in crate::planner) fn with_additions(
    domain: &Domain,
    requirements: &[&str],
    predicates: &str,
    conditions: impl Fn(&Action) -> String,
) -> Option<String> {
    let source = Source::new("domain", domain.write());
    let items = sexpr::parse(&source).ok()?;
    let (mut declarations, mut insertions) = (Vec::new(), Vec::new());
    let sections = items.first()?.list()?;
    let has_predicates = sections.iter().any(|s| matches!(s.call(), Some((":predicates", _))));
    let mut lacks_section = !has_predicates && !predicates.is_empty();
    for section in sections {
        let Some((keyword, fields)) = section.call() else { continue };
        let is_later = !matches!(keyword, "domain" | ":requirements" | ":types" | ":constants");
        if is_later && std::mem::take(&mut lacks_section) {
            declarations.push((section.span.start, format!("(:predicates{predicates})\n")));
        }
        match (keyword, fields) {
            (":requirements", _) => {
                let lacking = requirements.iter().filter(|r| !fields.iter().any(|has| has.is(r)));
                declarations
                    .push((section.head_span().end, lacking.map(|r| format!(" {r}")).collect()));
            }
            (":predicates", _) => {
                declarations.push((section.head_span().end, predicates.to_owned()))
            }
            (":action" | ":durative-action", [name, fields @ ..]) => {
                let added = conditions(domain.action(name.word()?)?);
                let key = if keyword == ":action" { ":precondition" } else { ":condition" };
                let field = |key| fields.chunks(2).find(|pair| pair[0].is(key));
                insertions.extend(match (field(key), field(":effect")) {
                    _ if added.is_empty() => Vec::new(),
                    (Some([_, old]), _) if old.is_empty() => {
                        vec![(old.span.start + 1, format!("and{added}"))]
                    }
                    (Some([_, old]), _) if matches!(old.call(), Some(("and", _))) => {
                        vec![(old.head_span().end, added + " ")]
                    }
                    (Some([_, old]), _) => {
                        vec![(old.span.start, format!("(and{added} ")), (old.span.end, ")".into())]
                    }
                    (_, Some([effect, _])) => {
                        vec![(effect.span.start, format!("{key} (and{added}) "))]
                    }
                    _ => Vec::new(),
                });
            }
            _ => {}
        }
    }
    insertions.first()?;
    let mut text = source.text.clone();
    for (at, insertion) in declarations.iter().chain(&insertions).rev() {
        text.insert_str(*at, insertion);
    }
    Some(text)
}
