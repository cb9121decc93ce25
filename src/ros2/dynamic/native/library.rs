//! A package's type support and introspection libraries.

use std::ffi::{CStr, c_char};
use std::slice;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use libloading::Library;
use r2r_rcl::{rosidl_message_type_support_t, rosidl_service_type_support_t};

use crate::node::idl::{Field, Integer, Kind, Length, Schema};
use crate::ros2::dynamic::error::TypeError;

pub(super) type Members = r2r_rcl::rosidl_typesupport_introspection_c__MessageMembers;
pub(super) type Member = r2r_rcl::rosidl_typesupport_introspection_c__MessageMember;

/// The size of the largest message that has been loaded.
pub(super) static LARGEST: AtomicUsize = AtomicUsize::new(1);

/// C has no empty structs.
const PADDING: &str = "structure_needs_at_least_one_member";

/// Its libraries are never unloaded.
pub(in crate::ros2) struct Package {
    support: &'static Library,
    introspection: &'static Library,
}

#[derive(Clone)]
pub(in crate::ros2) struct MessageSupport {
    pub(super) handle: Static<rosidl_message_type_support_t>,
    pub(super) members: Static<Members>,
    schema: Arc<Schema>,
}

#[derive(Clone)]
pub(in crate::ros2) struct ServiceSupport {
    pub(super) handle: Static<rosidl_service_type_support_t>,
    pub(super) request: MessageSupport,
    pub(super) response: MessageSupport,
}

/// A table in a library.
#[derive(Clone, Copy)]
pub(super) struct Static<T: 'static>(pub(super) &'static T);

// SAFETY: rosidl's tables are filled in before they are handed out, and shared by every thread.
unsafe impl<T> Send for Static<T> {}
unsafe impl<T> Sync for Static<T> {}

impl Package {
    pub(in crate::ros2) fn open(name: &str) -> Result<Self, libloading::Error> {
        let open = |part: &str| {
            let file = libloading::library_filename(format!("{name}__rosidl_typesupport_{part}"));
            // SAFETY: rcl itself loads these libraries by these names.
            unsafe { Library::new(file) }.map(|library| &*Box::leak(Box::new(library)))
        };
        Ok(Self { support: open("c")?, introspection: open("introspection_c")? })
    }

    /// `name` is like `std_msgs/msg/Bool`.
    pub(in crate::ros2) fn message(&self, name: &str) -> Result<MessageSupport, TypeError> {
        // SAFETY: these symbols give a message's type support, whose introspection has members.
        let (handle, members) = unsafe {
            let handle = table(self.support, "c__get_message", name)?;
            (handle, members_of(table(self.introspection, "introspection_c__get_message", name)?.0))
        };
        LARGEST.fetch_max(members.size_of_, Ordering::SeqCst);
        Ok(MessageSupport { handle, members: Static(members), schema: schema(members)? })
    }

    pub(in crate::ros2) fn service(&self, name: &str) -> Result<ServiceSupport, TypeError> {
        Ok(ServiceSupport {
            // SAFETY: this symbol gives a service's type support.
            handle: unsafe { table(self.support, "c__get_service", name)? },
            request: self.message(&format!("{name}_Request"))?,
            response: self.message(&format!("{name}_Response"))?,
        })
    }
}

impl MessageSupport {
    pub(in crate::ros2) fn schema(&self) -> &Arc<Schema> {
        &self.schema
    }
}

impl ServiceSupport {
    pub(in crate::ros2) fn parts(&self) -> (MessageSupport, MessageSupport) {
        (self.request.clone(), self.response.clone())
    }
}

/// # Safety
/// `getter` must name functions that return a `T`.
unsafe fn table<T>(
    library: &'static Library,
    getter: &str,
    of: &str,
) -> Result<Static<T>, TypeError> {
    let symbol = format!("rosidl_typesupport_{getter}_type_support_handle/{of}").replace('/', "__");
    let get = unsafe { library.get::<unsafe extern "C" fn() -> *const T>(symbol.as_bytes()) };
    let get = get.map_err(|error| TypeError::Library(of.to_owned(), error))?;
    Ok(Static(unsafe { &*get() }))
}

/// # Safety
/// `support` must come from an introspection library.
pub(super) unsafe fn members_of(support: *const rosidl_message_type_support_t) -> &'static Members {
    unsafe { &*(*support).data.cast() }
}

/// With their names, and without padding.
pub(super) fn fields(
    of: &'static Members,
) -> impl Iterator<Item = (&'static str, &'static Member)> {
    // SAFETY: every `Members` here is a library's, and has at least one member.
    let all = unsafe { slice::from_raw_parts(of.members_, of.member_count_ as usize) };
    all.iter().map(|member| (text(member.name_), member)).filter(|(name, _)| *name != PADDING)
}

fn text(name: *const c_char) -> &'static str {
    // SAFETY: the names in a library's tables are string literals.
    unsafe { CStr::from_ptr(name) }.to_str().unwrap_or_default()
}

fn schema(members: &'static Members) -> Result<Arc<Schema>, TypeError> {
    let folder = text(members.message_namespace_).replace("__", "/");
    let name = format!("{folder}/{}", text(members.message_name_));
    let field = |(field, member): (&str, &Member)| {
        let integer = |signed, bits| Kind::Integer(Integer { signed, bits });
        let bound = Some(member.string_upper_bound_).filter(|&bound| bound > 0);
        // The numbers of rosidl_typesupport_introspection_c/field_types.h.
        let element = match member.type_id_ {
            1 => Kind::Float32,
            2 => Kind::Float64,
            6 => Kind::Bool,
            4 | 7 | 8 => integer(false, 8),
            9 => integer(true, 8),
            5 | 10 => integer(false, 16),
            11 => integer(true, 16),
            12 => integer(false, 32),
            13 => integer(true, 32),
            14 => integer(false, 64),
            15 => integer(true, 64),
            16 => Kind::Text { wide: false, bound },
            17 => Kind::Text { wide: true, bound },
            // SAFETY: a member that is a message points to that message's introspection.
            18 => Kind::Message(schema(unsafe { members_of(member.members_) })?),
            _ => return Err(TypeError::Unsupported { name: name.clone(), field: field.into() }),
        };
        let length = match member.array_size_ {
            0 => Length::Any,
            bound if member.is_upper_bound_ => Length::AtMost(bound),
            length => Length::Fixed(length),
        };
        let kind = if member.is_array_ { Kind::Array(Box::new(element), length) } else { element };
        Ok(Field { name: field.to_owned(), kind })
    };
    let fields = fields(members).map(field).collect::<Result<_, _>>()?;
    Ok(Arc::new(Schema { name, fields }))
}
