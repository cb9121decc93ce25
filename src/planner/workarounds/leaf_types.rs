//! Moves objects into types that have no subtypes.
//!
//! POPF as ROS 2 packages it overlooks `wp0 - place` once there is `machine - place`, and then
//! crashes or calls the problem unsolvable. It is given `wp0 - plain-place` instead.

use std::collections::BTreeMap;

use crate::pddl::Source;
use crate::pddl::sexpr::{self, Sexpr};

/// Rewrites a domain and a problem, each with one section of a kind. The plans stay the same.
pub(crate) fn with_leaf_types(texts: &[String; 2]) -> Option<[String; 2]> {
    let sources = texts.each_ref().map(|text| Source::new("text", text));
    let files = [sexpr::parse(&sources[0]).ok()?, sexpr::parse(&sources[1]).ok()?];
    let types = section(&files[0], ":types")?;
    let parents: Vec<_> = declared_types(types).filter_map(Sexpr::word).collect();
    let all = texts.concat().to_lowercase();
    let prefix = (1..).map(|n| "plain-".repeat(n)).find(|prefix| !all.contains(prefix))?;
    let (mut texts, mut leaves) = (texts.clone(), BTreeMap::new());
    for ((file, text), keyword) in files.iter().zip(&mut texts).zip([":constants", ":objects"]) {
        for kind in section(file, keyword).into_iter().flat_map(declared_types).rev() {
            if let Some(name) = kind.word().filter(|&n| n != "object" && parents.contains(&n)) {
                text.insert_str(kind.span.start, &prefix);
                leaves.insert(name, format!(" {prefix}{name} - {name}"));
            }
        }
    }
    // After the last parent, so that the new types come after theirs and take no other name along.
    let at = declared_types(types).next_back()?.span.end;
    texts[0].insert_str(at, &leaves.into_values().collect::<String>());
    Some(texts)
}

fn section<'a>(file: &'a [Sexpr<'a>], keyword: &str) -> Option<&'a [Sexpr<'a>]> {
    let mut sections = file.first()?.list()?.iter().filter_map(Sexpr::call);
    sections.find(|(head, _)| *head == keyword).map(|(_, items)| items)
}

/// What follows each `-` in a typed list.
fn declared_types<'a>(items: &'a [Sexpr<'a>]) -> impl DoubleEndedIterator<Item = &'a Sexpr<'a>> {
    items.windows(2).filter(|pair| pair[0].is("-")).map(|pair| &pair[1])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_objects_of_a_type_with_subtypes_move() {
        let texts = [
            "(define (domain d) (:types place - object machine - PLACE robot) (:constants c - place))",
            "(define (problem p) (:objects a b - Place m - machine o - object r - robot))",
        ];
        let [domain, problem] = with_leaf_types(&texts.map(str::to_owned)).unwrap();
        let types = "machine - PLACE plain-place - place robot) (:constants c - plain-place)";
        assert!(domain.contains(types), "{domain}");
        assert!(
            problem.contains("a b - plain-Place m - machine o - object r - robot"),
            "{problem}"
        );
    }
}
