//! Reading and validating PDDL and plans.
