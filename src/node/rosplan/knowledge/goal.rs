//! The knowledge base's goals as PDDL text.

use super::item::{Item, Token};
use crate::node::rosplan::reason::ItemFault;
use crate::pddl::{Atom, Domain, Problem};

/// By `DomainInequality`'s codes.
const COMPARATORS: [&str; 5] = [">", ">=", "<", "<=", "="];
/// By `ExprBase`'s codes, with the number of operands.
const OPERATORS: [(&str, usize); 5] = [("+", 2), ("-", 2), ("*", 2), ("/", 2), ("-", 1)];

/// Every name is checked against `objects`, so no item can add syntax of its own.
pub(super) fn write(item: &Item, domain: &Domain, objects: &Problem) -> Result<String, ItemFault> {
    let atom = item.atom();
    let within = |fault: ItemFault| fault.within(&atom);
    let text = match item.knowledge_type {
        Item::FACT => {
            objects
                .check_condition(domain, &atom)
                .map_err(ItemFault::Undeclared)
                .map_err(within)?;
            atom.to_string()
        }
        Item::FUNCTION => {
            objects.check_fluent(domain, &atom).map_err(ItemFault::Undeclared).map_err(within)?;
            format!("(= {atom} {})", finite(item.function_value).map_err(within)?)
        }
        Item::INEQUALITY => {
            let code = item.comparison_type;
            let comparator =
                COMPARATORS.get(usize::from(code)).ok_or(ItemFault::UnknownComparison(code))?;
            let side = |tokens| expression(tokens, domain, objects);
            format!("({comparator} {} {})", side(&item.lhs)?, side(&item.rhs)?)
        }
        other => return Err(ItemFault::NotAGoal(other)),
    };
    Ok(if item.is_negative { format!("(not {text})") } else { text })
}

pub(super) fn finite(number: f64) -> Result<f64, ItemFault> {
    if number.is_finite() { Ok(number) } else { Err(ItemFault::NotFinite(number)) }
}

fn expression(tokens: &[Token], domain: &Domain, objects: &Problem) -> Result<String, ItemFault> {
    let mut text = String::new();
    // How many operands each open operator still needs, under one for the whole expression.
    let mut open = vec![1];
    for token in tokens {
        let needed =
            open.last_mut().filter(|needed| **needed > 0).ok_or(ItemFault::MalformedExpression)?;
        *needed -= 1;
        match (token.expr_type, OPERATORS.get(usize::from(token.op))) {
            (Token::CONSTANT, _) => text += &format!(" {}", finite(token.constant)?),
            (Token::FUNCTION, _) => {
                let fluent = Atom::new(&token.function, &token.arguments);
                objects
                    .check_fluent(domain, &fluent)
                    .map_err(|why| ItemFault::Undeclared(why).within(&fluent))?;
                text += &format!(" {fluent}");
            }
            (Token::OPERATOR, Some((symbol, operands))) => {
                text += &format!(" ({symbol}");
                open.push(*operands);
            }
            _ => return Err(ItemFault::UnsupportedToken),
        }
        while open.len() > 1 && open.pop_if(|needed| *needed == 0).is_some() {
            text.push(')');
        }
    }
    if open == [0] { Ok(text.trim_start().to_owned()) } else { Err(ItemFault::MalformedExpression) }
}
