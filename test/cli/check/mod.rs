//! Reading and validating PDDL and plans.

mod corpus;
mod errors;
mod saved;
mod unsupported;
mod validation;
