//! The plan graph and its orders.
