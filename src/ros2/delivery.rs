//! Sees to it that commands arrive: lost ones are soon sent again, and the node ends only once
//! subscribers have acknowledged them.
//!
//! rcl has a call to wait for that, but r2r neither offers it nor gives out a publisher's handle. So this
//! program defines `rcl_publisher_init` itself, passes each call on to rcl, and notes the handle.

use std::cell::RefCell;
use std::env;
use std::ffi::c_char;
use std::io::{self, Write};
use std::path::Path;
use std::time::Instant;

use r2r::Node;
use r2r_rcl::{
    RCL_RET_ERROR, RCL_RET_OK, RCL_RET_TIMEOUT, rcl_node_t, rcl_publisher_options_t,
    rcl_publisher_t, rcl_publisher_wait_for_all_acked, rcl_ret_t, rosidl_message_type_support_t,
};
use tempfile::NamedTempFile;

const PROFILE: &str = include_str!("../../config/lossy_link.xml");
const PROFILE_VARIABLES: [&str; 2] =
    ["FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE"];
/// Fast DDS also reads these, in the working folder.
const PROFILE_FILES: [&str; 2] = ["DEFAULT_FASTRTPS_PROFILES.xml", "DEFAULT_FASTDDS_PROFILES.xml"];

/// Has Fast DDS ask for acknowledgements every 0.1 s instead of every 3 s, unless the user has a
/// profile of their own. Call it before the process has a second thread, and keep the file until
/// the node has been made.
pub(super) fn use_quick_repairs() -> io::Result<Option<NamedTempFile>> {
    let is_set = |name| env::var_os(name).is_some_and(|value| !value.is_empty());
    if PROFILE_VARIABLES.into_iter().any(is_set)
        || PROFILE_FILES.iter().any(|f| Path::new(f).exists())
    {
        return Ok(None);
    }
    let mut file = NamedTempFile::new()?;
    file.write_all(PROFILE.as_bytes())?;
    // SAFETY: there is one thread so far.
    unsafe { env::set_var(PROFILE_VARIABLES[0], file.path()) };
    Ok(Some(file))
}

type Init = unsafe extern "C" fn(
    *mut rcl_publisher_t,
    *const rcl_node_t,
    *const rosidl_message_type_support_t,
    *const c_char,
    *const rcl_publisher_options_t,
) -> rcl_ret_t;

thread_local! {
    static LATEST: RefCell<Option<Delivery>> = const { RefCell::new(None) };
}

#[unsafe(no_mangle)]
unsafe extern "C" fn rcl_publisher_init(
    publisher: *mut rcl_publisher_t,
    node: *const rcl_node_t,
    support: *const rosidl_message_type_support_t,
    topic: *const c_char,
    options: *const rcl_publisher_options_t,
) -> rcl_ret_t {
    // SAFETY: the next definition is rcl's own, which has this signature and gets the caller's
    // arguments. A handle is a pointer, and may be copied.
    unsafe {
        let found = libc::dlsym(libc::RTLD_NEXT, c"rcl_publisher_init".as_ptr());
        let Some(init) = std::mem::transmute::<*mut libc::c_void, Option<Init>>(found) else {
            return RCL_RET_ERROR as rcl_ret_t;
        };
        let code = init(publisher, node, support, topic, options);
        if code == RCL_RET_OK as rcl_ret_t {
            LATEST.set(Some(Delivery(publisher.read())));
        }
        code
    }
}

/// A publisher's handle. The publisher lasts as long as its node, since limber destroys none.
pub(super) struct Delivery(rcl_publisher_t);

// SAFETY: rcl lets any thread wait on a publisher.
unsafe impl Send for Delivery {}

impl Delivery {
    /// That of the publisher which this thread has made last.
    pub(super) fn of_latest_publisher() -> Option<Self> {
        LATEST.take()
    }

    /// Returns false where some subscriber has not acknowledged everything by `deadline`. `_node`
    /// is the process's only node, and keeps the publisher alive.
    pub(super) fn wait(&self, _node: &Node, deadline: Instant) -> bool {
        let left = deadline.saturating_duration_since(Instant::now());
        // SAFETY: the handle is valid while the node is.
        let code = unsafe { rcl_publisher_wait_for_all_acked(&self.0, left.as_nanos() as i64) };
        code != RCL_RET_TIMEOUT as rcl_ret_t
    }
}
