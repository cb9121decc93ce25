//! Typed indices.

/// Declares an index type, so that a fact's number cannot stand in for a step's.
macro_rules! typed_index {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[derive(serde::Serialize, serde::Deserialize)]
        pub(crate) struct $name(u32);

        impl $name {
            pub(crate) const fn new(index: usize) -> Self {
                Self(index as u32)
            }

            pub(crate) const fn index(self) -> usize {
                self.0 as usize
            }
        }

        impl From<usize> for $name {
            fn from(index: usize) -> Self {
                Self::new(index)
            }
        }

        impl From<$name> for usize {
            fn from(id: $name) -> Self {
                id.index()
            }
        }
    };
}
pub(crate) use typed_index;

typed_index! {
    /// A position in [`super::Task::facts`].
    FactId
}
typed_index! {
    /// A position in [`super::Task::fluents`].
    FluentId
}
typed_index! {
    /// A step's number: its position in the plan file, from 0.
    StepId
}

/// A fact or a fluent of one task.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum StateVariable {
    Fact(FactId),
    Fluent(FluentId),
}
