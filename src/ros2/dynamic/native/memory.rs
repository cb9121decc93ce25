//! A message in C's memory, read and written by its introspection.

use std::alloc::{self, Layout};
use std::ffi::c_void;
use std::slice;
use std::sync::OnceLock;
use std::sync::atomic::Ordering;

use r2r_rcl::rosidl_runtime_c__message_initialization::ROSIDL_RUNTIME_C_MSG_INIT_ALL;
use r2r_rcl::{
    rosidl_runtime_c__String as CString, rosidl_runtime_c__String__assignn as assign,
    rosidl_runtime_c__U16String as WideString, rosidl_runtime_c__U16String__assignn as assign_wide,
};

use super::library::{LARGEST, Member, Members, MessageSupport, Static, fields, members_of};
use crate::node::idl::{Integer, Kind, Value, whole_number};

/// Room for a message of any type that has been loaded. It starts as zeros, which for every type is
/// a message with empty strings and sequences.
pub(super) struct Memory {
    pub(super) start: *mut c_void,
    layout: Layout,
    /// Once known, so that the strings and sequences can be freed.
    holds: OnceLock<Static<Members>>,
}

// SAFETY: it owns what it points to, and is filled before it is shared.
unsafe impl Send for Memory {}
unsafe impl Sync for Memory {}

impl Memory {
    pub(super) fn new() -> Self {
        let size = LARGEST.load(Ordering::SeqCst);
        let layout = Layout::from_size_align(size, 16).expect("the size of a C struct");
        // SAFETY: the size is not 0.
        let start = unsafe { alloc::alloc_zeroed(layout) };
        if start.is_null() {
            alloc::handle_alloc_error(layout);
        }
        Self { start: start.cast(), layout, holds: OnceLock::new() }
    }

    /// The top-level fields that are `wanted`.
    ///
    /// # Safety
    /// It must hold a message of this type.
    pub(super) unsafe fn read(&self, of: &MessageSupport, wanted: &dyn Fn(&str) -> bool) -> Value {
        self.holds.get_or_init(|| of.members);
        let kind = Kind::Message(of.schema().clone());
        unsafe { read_message(self.start, of.members.0, &kind, wanted) }
    }

    /// # Safety
    /// It must be unused and younger than the type, and the value must have passed the type's check.
    pub(super) unsafe fn write(&self, of: &MessageSupport, value: &Value) {
        let members = self.holds.get_or_init(|| of.members).0;
        unsafe {
            members.init_function.expect(GENERATED)(self.start, ROSIDL_RUNTIME_C_MSG_INIT_ALL);
            write_message(self.start, members, &Kind::Message(of.schema().clone()), value);
        }
    }
}

impl Drop for Memory {
    fn drop(&mut self) {
        // SAFETY: it holds such a message, and was allocated with this layout.
        unsafe {
            if let Some(members) = self.holds.get() {
                members.0.fini_function.expect(GENERATED)(self.start);
            }
            alloc::dealloc(self.start.cast(), self.layout);
        }
    }
}

const GENERATED: &str = "rosidl generates this function since Humble";
const ALLOCATED: &str = "out of memory";

// In all that follows, `at` points to a valid C value that `member` and `kind` describe.

fn kinds(of: &Kind) -> impl Iterator<Item = &Kind> {
    let Kind::Message(schema) = of else { unreachable!("only messages have fields") };
    schema.fields.iter().map(|field| &field.kind)
}

unsafe fn read_message(
    at: *const c_void,
    members: &'static Members,
    kind: &Kind,
    wanted: &dyn Fn(&str) -> bool,
) -> Value {
    let fields = fields(members).zip(kinds(kind)).filter(|((name, _), _)| wanted(name));
    let values = fields.map(|((name, member), kind)| unsafe {
        (name.into(), read(at.byte_add(member.offset_ as usize), member, kind))
    });
    Value::Mapping(values.collect())
}

unsafe fn read(at: *const c_void, member: &Member, kind: &Kind) -> Value {
    unsafe {
        match kind {
            Kind::Bool => (*at.cast::<u8>() != 0).into(),
            Kind::Integer(Integer { signed, bits }) => match (signed, bits) {
                (true, 8) => (*at.cast::<i8>()).into(),
                (true, 16) => (*at.cast::<i16>()).into(),
                (true, 32) => (*at.cast::<i32>()).into(),
                (true, _) => (*at.cast::<i64>()).into(),
                (false, 8) => (*at.cast::<u8>()).into(),
                (false, 16) => (*at.cast::<u16>()).into(),
                (false, 32) => (*at.cast::<u32>()).into(),
                (false, _) => (*at.cast::<u64>()).into(),
            },
            Kind::Float32 => f64::from(*at.cast::<f32>()).into(),
            Kind::Float64 => (*at.cast::<f64>()).into(),
            Kind::Text { wide: false, .. } => {
                let text = &*at.cast::<CString>();
                String::from_utf8_lossy(units(text.data.cast(), text.size)).into()
            }
            Kind::Text { wide: true, .. } => {
                let text = &*at.cast::<WideString>();
                String::from_utf16_lossy(units(text.data, text.size)).into()
            }
            Kind::Message(_) => read_message(at, members_of(member.members_), kind, &|_| true),
            Kind::Array(element, _) => {
                let get = member.get_const_function.expect(GENERATED);
                let length = member.size_function.expect(GENERATED)(at);
                (0..length).map(|index| read(get(at, index), member, element)).collect()
            }
        }
    }
}

unsafe fn units<'a, T>(data: *const T, length: usize) -> &'a [T] {
    if data.is_null() { &[] } else { unsafe { slice::from_raw_parts(data, length) } }
}

unsafe fn write_message(at: *mut c_void, members: &'static Members, kind: &Kind, value: &Value) {
    for ((name, member), kind) in fields(members).zip(kinds(kind)) {
        if let Some(value) = value.get(name) {
            unsafe { write(at.byte_add(member.offset_ as usize), member, kind, value) };
        }
    }
}

unsafe fn write(at: *mut c_void, member: &Member, kind: &Kind, value: &Value) {
    let whole = whole_number(value).unwrap_or_default();
    let real = value.as_f64().unwrap_or_default();
    let text = value.as_str().unwrap_or_default();
    unsafe {
        match kind {
            Kind::Bool => *at.cast() = value.as_bool().unwrap_or_default(),
            // In two's complement, signed and unsigned numbers are cut alike.
            Kind::Integer(Integer { bits: 8, .. }) => *at.cast() = whole as u8,
            Kind::Integer(Integer { bits: 16, .. }) => *at.cast() = whole as u16,
            Kind::Integer(Integer { bits: 32, .. }) => *at.cast() = whole as u32,
            Kind::Integer(_) => *at.cast() = whole as u64,
            Kind::Float32 => *at.cast() = real as f32,
            Kind::Float64 => *at.cast() = real,
            Kind::Text { wide: false, .. } => {
                assert!(assign(at.cast(), text.as_ptr().cast(), text.len()), "{ALLOCATED}");
            }
            Kind::Text { wide: true, .. } => {
                let units: Vec<u16> = text.encode_utf16().collect();
                assert!(assign_wide(at.cast(), units.as_ptr(), units.len()), "{ALLOCATED}");
            }
            Kind::Message(_) => write_message(at, members_of(member.members_), kind, value),
            Kind::Array(element, _) => {
                let items = value.as_sequence().map_or(&[][..], Vec::as_slice);
                // A fixed array has no such function, and its length has been checked.
                if let Some(resize) = member.resize_function {
                    assert!(resize(at, items.len()), "{ALLOCATED}");
                }
                let get = member.get_function.expect(GENERATED);
                for (index, item) in items.iter().enumerate() {
                    write(get(at, index), member, element, item);
                }
            }
        }
    }
}
