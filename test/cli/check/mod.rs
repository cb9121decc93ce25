//! Reading and validating PDDL and plans.

mod continuous;
mod corpus;
mod derived;
mod errors;
mod plansys2;
mod quantifiers;
mod saved;
mod unsupported;
mod validation;
