//! Reading and validating PDDL and plans.

mod corpus;
mod errors;
mod plansys2;
mod saved;
mod unsupported;
mod validation;
