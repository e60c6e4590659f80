//! Decides whether a rule of the manifest's hides a race, or exempts a test.

use std::path::Path;

use super::program;
use super::source::frames;
use crate::protocol::{Exemption, Pattern, RacingAccess};

/// The exemption of `test`, under its whole name.
pub fn exemption(test: &str) -> Option<Exemption> {
    let rule = program::settings().waivers.exemptions.iter().find(|it| names(&it.test, test))?;
    Some(Exemption { test: test.to_owned(), reason: rule.reason.clone() })
}

/// Whether `pattern` fits this side of a race.
pub fn matches(pattern: &Pattern, access: &RacingAccess) -> bool {
    let Some(maker) = frames::leading(&access.stack) else { return false };
    let made_by = |name: &str| maker.crate_name == name.replace('-', "_");
    match pattern {
        Pattern::Function(path) => access.stack.iter().any(|frame| names(path, &frame.function)),
        Pattern::File(path) => Path::new(&maker.file).ends_with(path.trim_start_matches("./")),
        Pattern::Crate(name) => made_by(name),
        Pattern::VolatileIn(name) => access.volatile && made_by(name),
    }
}

/// Whether `path` is the end of `function`'s path. A closure goes by the name of its function, and
/// `<Type as Trait>::method` also by `Type::method`.
fn names(path: &str, function: &str) -> bool {
    let function = function.trim_end_matches("::{closure}");
    let as_inherent = function.strip_prefix('<').and_then(|rest| {
        let (ty, method) = (rest.split_once(" as ")?.0, rest.rsplit_once('>')?.1);
        Some(format!("{ty}{method}"))
    });
    [function].into_iter().chain(as_inherent.as_deref()).any(|name| {
        name.strip_suffix(path).is_some_and(|start| start.is_empty() || start.ends_with("::"))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_function_is_named_by_whole_segments() {
        assert!(names("Stats::bump", "app::stats::Stats::bump"));
        assert!(names("app::work", "app::work::{closure}::{closure}"));
        assert!(names("Queue::drop", "<app::Queue as core::ops::Drop>::drop"));
        assert!(!names("bump", "app::speed_bump"));
        assert!(!names("app::stats", "app::stats::Stats::bump"));
    }
}
