//! What `cargo causal` tells a program when it links it, and what the program sends back.

use std::ffi::OsString;
use std::fmt;
use std::path::PathBuf;

use causal_engine::report::{CauseKeys, Mark};
use serde::{Deserialize, Serialize};

use crate::abi::AsyncRole;

pub use causal_engine::harness::FindingKind;
pub use causal_engine::harness::exchange::COMMAND_VARIABLE;

/// Names the file to which programs append one [`Event`] a line.
pub const EVENTS_VARIABLE: &str = "CAUSAL_EVENTS";

/// Makes a test executable send [`Event::Enlisted`] and end, in place of running its tests.
pub const ENLIST_VARIABLE: &str = "__CAUSAL_ENLIST";

/// Lists more families for [`Settings::plain_std`], with commas between them.
pub const PLAIN_STD_VARIABLE: &str = "CAUSAL_PLAIN_STD";

/// The settings that are linked into each executable, so that it can run by itself.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
pub struct Settings {
    /// What `main` is.
    pub program: Program,
    /// The package that the executable belongs to.
    pub package: String,
    /// The name of the executable's own crate.
    pub target: String,
    /// For a doctest that is a program of its own, the file that it is in.
    pub doctest: Option<String>,
    /// Paths under this folder are shown relative to it.
    pub workspace_root: PathBuf,
    /// The words of cargo's runner, if the executable is for another processor than the one that built it.
    pub runner: Vec<String>,
    /// What the manifests leave unchecked.
    pub waivers: Waivers,
    /// The families of std's primitives whose model failed its trial on this toolchain.
    pub plain_std: Vec<String>,
    /// What that trial and the link have to say.
    pub warnings: Vec<String>,
}

/// What kind of executable the runtime is in.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
pub enum Program {
    /// A binary, an example, or a test with a harness of its own.
    #[default]
    Plain,
    /// Tests under libtest.
    Tests,
    /// What rustdoc builds from one example in the docs.
    Doctest,
    /// What rustdoc builds from several examples. Under libtest, this starts itself again for each.
    MergedDoctests,
}

/// What `metadata.causal` in the manifests leaves unchecked.
#[derive(Clone, Debug, Default, Hash, Deserialize, Serialize)]
pub struct Waivers {
    /// The first suppression that matches a race hides it.
    pub suppressions: Vec<Suppression>,
    /// The tests that are not checked.
    pub exemptions: Vec<Exemption>,
}

/// A test that is not to be checked.
#[derive(Clone, Debug, Hash, Deserialize, Serialize)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub struct Exemption {
    /// The test's name, with any number of the modules around it.
    pub test: String,
    /// Why it is not checked.
    pub reason: String,
}

/// A rule that hides races.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Deserialize, Serialize)]
pub struct Suppression {
    /// Which races the rule hides.
    pub pattern: Pattern,
    /// Why they are accepted.
    pub reason: String,
}

/// What a [`Suppression`] looks for in the two accesses of a race.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Deserialize, Serialize)]
pub enum Pattern {
    /// A function anywhere on either stack.
    Function(String),
    /// The file that made either access.
    File(String),
    /// The crate that made either access.
    Crate(String),
    /// A volatile access made by this crate.
    VolatileIn(String),
}

impl fmt::Display for Pattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Pattern::Function(name) => write!(f, "function `{name}`"),
            Pattern::File(name) => write!(f, "file `{name}`"),
            Pattern::Crate(name) => write!(f, "crate `{name}`"),
            Pattern::VolatileIn(name) => write!(f, "volatile accesses in `{name}`"),
        }
    }
}

/// Something that the closing summary needs to know.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub enum Event {
    /// A fault in the program.
    Finding(Finding),
    /// A fault whose search has not ended, and so has no token yet. Any `Finding` of the same test replaces it.
    PendingFinding(Finding),
    /// A race that a rule hid.
    Suppressed {
        /// The first rule that fits.
        rule: Suppression,
        /// The two lines.
        places: String,
    },
    /// An intrinsic ran whose accesses are not checked.
    UnknownIntrinsic {
        /// The intrinsic's name in LLVM.
        name: String,
        /// Where it ran, as " at file:line:column".
        place: String,
    },
    /// Something else that Causal could not check.
    Warning(String),
    /// Something that was asked for and has failed, though no test fails for it. The program has printed it already.
    Error(String),
    /// A test was not checked.
    Exempted(Exemption),
    /// A test executable has left its tests to `cargo causal`.
    Enlisted(Invocation),
}

/// How cargo has started a test executable.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct Invocation {
    /// See [`Settings::package`].
    pub package: String,
    /// See [`Settings::target`].
    pub target: String,
    /// See [`Settings::runner`].
    pub runner: Vec<String>,
    /// The executable.
    pub path: OsString,
    /// The working folder.
    pub folder: OsString,
    /// The arguments for libtest.
    pub arguments: Vec<OsString>,
    /// The whole environment.
    pub variables: Vec<(OsString, OsString)>,
}

/// A fault, as `--message-format json` prints it.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct Finding {
    /// What went wrong.
    pub kind: FindingKind,
    /// See [`Settings::package`].
    pub package: String,
    /// See [`Settings::target`].
    pub target: String,
    /// The test whose thread ran into it, if any.
    pub test: Option<String>,
    /// For a race, the later access and then the earlier one.
    pub accesses: Vec<RacingAccess>,
    /// For a race, what the memory is.
    pub memory: Option<String>,
    /// What to change, if the evidence tells.
    pub help: Option<String>,
    /// The value for `CAUSAL_REPLAY`, if a search of schedules found it.
    pub replay: Option<String>,
    /// The report as it was printed.
    pub rendered: String,
    /// The expressions at which the report points.
    pub marks: Vec<Mark>,
    /// What a race has in common with others. It passes only between the processes of a search.
    #[serde(default, skip_serializing_if = "CauseKeys::is_empty")]
    pub cause: CauseKeys,
}

/// One side of a race.
#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct RacingAccess {
    /// The kind of the access, such as `write` or `atomic load`.
    pub kind: String,
    /// The thread that made it.
    pub thread: String,
    /// Whether it was volatile.
    pub volatile: bool,
    /// The call stack, innermost frame first.
    pub stack: Vec<Frame>,
}

/// One frame of a call stack.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Deserialize, Serialize)]
pub struct Frame {
    /// The function's name, demangled and without generic arguments.
    pub function: String,
    /// The crate whose source holds the function.
    #[serde(rename = "crate")]
    pub crate_name: String,
    /// The file's path, relative to the workspace's root where it lies under that.
    pub file: String,
    /// Counted from 1; 0 where the compiler kept none.
    pub line: u32,
    /// Counted from 1; 0 where the compiler kept none.
    pub column: u32,
    /// Whether it was inlined into the next frame.
    pub inlined: bool,
    /// What its function is to async code.
    #[serde(skip)]
    pub role: Option<AsyncRole>,
}
