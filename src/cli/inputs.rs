//! The domain, problem and plan files that commands share.
