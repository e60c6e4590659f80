//! Turns the engine's sites into files and lines.

use std::backtrace::Backtrace;
use std::fmt;
use std::panic::Location;
use std::sync::OnceLock;

use super::paths;
use crate::event::{StackTrace, StdOperation};

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Place {
    pub file: String,
    pub line: u32,
    /// Columns count from 1, and zero means unknown.
    pub column: u32,
}

#[derive(Clone, Debug, Default)]
pub struct Frame {
    pub function: String,
    pub crate_name: String,
    pub place: Place,
    pub is_inlined: bool,
    /// Whether the function belongs to std or to Causal, and so is not where a reader looks first.
    pub is_standard: bool,
    /// Whether the function is a part of an async executor, which a report folds.
    pub is_executors: bool,
    /// Whether it is of a lock, a container or a combinator that an executor may use.
    pub is_helper: bool,
    /// Whether its source is in the user's workspace.
    pub is_in_workspace: bool,
}

/// What is known of a program that was instrumented whole.
pub trait ProgramInfo: Sync {
    /// The frames at `stack_trace`, innermost first. Each is read only when it is asked for.
    fn frames(&self, stack_trace: StackTrace) -> Box<dyn Iterator<Item = Frame>>;
    /// What the memory at `address` is, such as "the static `HITS`".
    fn memory(&self, address: usize) -> Option<String>;
    /// The start of the static or the heap block that holds `address`.
    fn object_start(&self, address: usize) -> Option<usize>;
    /// The operation of std's that the event at `stack_trace` is a part of.
    fn operation(&self, stack_trace: StackTrace) -> Option<StdOperation>;
    /// Whether the event at `stack_trace` is in an executor's own code.
    fn is_in_executor(&self, stack_trace: StackTrace) -> bool;
    /// Whether the write at `stack_trace` is the end of a local variable.
    fn ends_a_local(&self, stack_trace: StackTrace) -> bool;
    /// A function that has run, and that is or may call native code which is not checked.
    fn unchecked_function(&self) -> Option<&str>;
    /// Whether the atomic operation at `stack_trace` has its ordering from code outside std.
    fn chose_the_ordering(&self, stack_trace: StackTrace) -> bool;
}

static PROGRAM: OnceLock<&'static dyn ProgramInfo> = OnceLock::new();

pub fn set_program(program: &'static dyn ProgramInfo) {
    PROGRAM.get_or_init(|| program);
}

/// Returns `None` where only annotated code is seen.
pub(super) fn program() -> Option<&'static dyn ProgramInfo> {
    PROGRAM.get().copied()
}

/// The frames at `stack_trace`, innermost first. There are none unless the whole program is instrumented.
pub(super) fn frames(stack_trace: StackTrace) -> impl Iterator<Item = Frame> {
    program().into_iter().flat_map(move |program| program.frames(stack_trace))
}

pub(super) fn is_in_executor(stack_trace: StackTrace) -> bool {
    program().is_some_and(|program| program.is_in_executor(stack_trace))
}

/// The frames of the future that is polled at `stack_trace`, without those of std, of its executor and of whoever runs that.
pub(super) fn frames_of_future(stack_trace: StackTrace) -> Vec<Frame> {
    let is_code = |frame: &Frame| !(frame.is_standard || frame.is_executors || frame.is_helper);
    let frames =
        frames(stack_trace).skip_while(|it| !is_code(it)).take_while(|it| !it.is_executors);
    frames.filter(is_code).collect()
}

impl Place {
    /// The innermost line in the user's workspace, where the whole program is instrumented.
    pub fn in_workspace(stack_trace: StackTrace) -> Option<Place> {
        frames(stack_trace).find(|frame| frame.is_in_workspace).map(|frame| frame.place)
    }

    /// The line that a reader looks at first: in the workspace if possible, or else outside std.
    pub fn for_reader(stack_trace: StackTrace) -> Option<Place> {
        Place::in_workspace(stack_trace).or_else(|| Place::of(stack_trace))
    }

    /// The innermost line outside std.
    pub fn of(stack_trace: StackTrace) -> Option<Place> {
        stack_trace.site.location().map(Place::from).or_else(|| {
            let users = frames(stack_trace).find(|frame| !frame.is_standard);
            users.or_else(|| frames(stack_trace).next()).map(|frame| frame.place)
        })
    }

    /// The user's line on the calling thread's stack, if there is debug information.
    pub(super) fn of_caller() -> Option<Place> {
        frames_of_caller().into_iter().find(|frame| !frame.is_standard).map(|frame| frame.place)
    }

    /// The file as a report names it. A dependency's starts at its crate.
    pub(super) fn shown_file(&self) -> String {
        paths::shown(&self.file)
    }

    /// The place with its whole path, for a program to read.
    pub fn in_full(&self) -> String {
        format!("{}{}", self.file, self.position())
    }

    fn position(&self) -> String {
        match self.column {
            0 => format!(":{}", self.line),
            column => format!(":{}:{column}", self.line),
        }
    }
}

/// The frames of the calling thread for which there is debug information, from the innermost that is the user's.
pub(super) fn frames_of_caller() -> Vec<Frame> {
    let trace = Backtrace::force_capture().to_string();
    let lines: Vec<&str> = trace.lines().map(str::trim).collect();
    let frames = lines.windows(2).filter_map(|pair| {
        let (function, at) = (pair[0], pair[1].strip_prefix("at ")?);
        let function = function.split_once(": ").map_or(function, |(_, name)| name);
        let crate_name = function.trim_start_matches('<').split("::").next().unwrap_or_default();
        let is_standard = ["causal", "causal_engine", "corosensei"].contains(&crate_name)
            || ["/library/", "causal-rt", "causal-engine", "/corosensei-"]
                .iter()
                .any(|it| at.contains(it));
        let mut parts = at.strip_prefix("./").unwrap_or(at).rsplitn(3, ':');
        let (column, line) = (parts.next()?.parse().ok()?, parts.next()?.parse().ok()?);
        let file = parts.next().filter(|file| file.ends_with(".rs"))?;
        Some(Frame {
            function: function.to_owned(),
            crate_name: crate_name.to_owned(),
            place: Place { file: file.to_owned(), line, column },
            is_standard,
            is_in_workspace: !is_standard && paths::shown(file) == file,
            ..Frame::default()
        })
    });
    let mut frames = Vec::from_iter(frames.skip_while(|frame| frame.is_standard));
    // The attribute moves a test's body into an inner function of this name, whose callers are all the attribute's.
    const BODY: &str = "__causal_test";
    if let Some(body) = frames.iter().position(|frame| frame.function.ends_with(BODY)) {
        frames.truncate(body + 1);
    }
    frames.iter_mut().for_each(|it| it.function = it.function.replace(&format!("::{BODY}"), ""));
    frames
}

impl From<&Location<'_>> for Place {
    fn from(location: &Location<'_>) -> Place {
        Place { file: location.file().into(), line: location.line(), column: location.column() }
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.shown_file(), self.position())
    }
}
