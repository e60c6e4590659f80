//! What instrumented code calls.

/// Defines callbacks. Instrumented code passes the arguments, then its site's record and its function's caller. The body
/// gets those two as the one `Site` that is named first.
macro_rules! callbacks {
    ($($(#[$attribute:meta])* fn $name:ident($site:ident $(, $argument:ident: $type:ty)*) $(-> $result:ty)? $body:block)*) => {$(
        $(#[$attribute])*
        #[unsafe(no_mangle)]
        unsafe extern "C" fn $name(
            $($argument: $type,)*
            record: *const crate::abi::SiteRecord,
            caller: *const crate::abi::Activation,
        ) $(-> $result)? {
            let $site = crate::runtime::calls::enter(record, caller);
            $body
        }
    )*};
}

mod access;
mod atomic;
mod budget;
mod locals;
mod loops;
mod native;
mod tasks;
