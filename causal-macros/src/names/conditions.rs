//! Tells which `#[cfg]` conditions hold, where a name has one import for each configuration.
//!
//! A macro runs inside the compiler, so the process's arguments hold the features and `--cfg` flags.

use std::sync::LazyLock;

use quote::ToTokens;
use syn::{Attribute, Meta};

use crate::syntax::{self, List};

/// The flags that are set, without spaces. `None` in an editor, which is not the compiler.
static FLAGS: LazyLock<Option<Vec<String>>> = LazyLock::new(|| {
    let arguments: Vec<String> =
        std::env::args_os().map(|it| it.to_string_lossy().replace(' ', "")).collect();
    let flags = arguments.iter().enumerate().filter_map(|(at, argument)| match &**argument {
        "--cfg" => arguments.get(at + 1).cloned(),
        "--test" => Some("test".to_owned()),
        other => other.strip_prefix("--cfg=").map(String::from),
    });
    let is_complete = arguments.iter().any(|it| it == "--crate-name")
        && !arguments.iter().any(|it| it.starts_with('@'));
    is_complete.then(|| flags.collect())
});

/// The names that the compiler sets by itself.
const BUILT_IN: &str = "unix windows debug_assertions overflow_checks panic proc_macro clippy true";

/// Whether the attribute is a `cfg` that is known to be false.
pub(super) fn is_false(attribute: &Attribute) -> bool {
    attribute.path().is_ident("cfg")
        && attribute.parse_args().ok().and_then(|it| holds(&it)) == Some(false)
}

fn holds(condition: &Meta) -> Option<bool> {
    let name = syntax::last_name(condition.path());
    let Meta::List(list) = condition else {
        let is_built_in = name.starts_with("target_") || syntax::is_in(BUILT_IN, &name);
        let flag = condition.to_token_stream().to_string().replace(' ', "");
        return FLAGS.as_ref().filter(|_| !is_built_in).map(|flags| flags.contains(&flag));
    };
    let parts = list.parse_args_with(List::<Meta>::parse_terminated).ok()?;
    let parts: Vec<Option<bool>> = parts.iter().map(holds).collect();
    let decisive = match &*name {
        "not" => return Some(!(*parts.first()?)?),
        "any" => true,
        _ => false,
    };
    if parts.contains(&Some(decisive)) {
        return Some(decisive);
    }
    parts.iter().all(Option::is_some).then_some(!decisive)
}
