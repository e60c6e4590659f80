//! What `cargo causal fix` and `audit` tell a test's process, and what it writes back.

use std::fmt;

use crate::event::{EventKind, Strength};
use crate::report::{OrderingKey, Place};

/// Holds the [`Override`]s of every run in the process, with spaces between them.
pub const OVERRIDES_VARIABLE: &str = "__CAUSAL_ORDERINGS";
/// Names the file to which the process appends one [`Record`] a line.
pub const RECORDS_VARIABLE: &str = "__CAUSAL_RECORDS";

const KINDS: [EventKind; 4] =
    [EventKind::Load, EventKind::Store, EventKind::Update, EventKind::Fence];

/// The operations of `key` that are `written` with one ordering are to have another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Override {
    pub key: OrderingKey,
    pub written: Strength,
    pub replacement: Strength,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Record {
    /// An operation has run.
    Reached(Reached),
    /// The help of a race says to strengthen these operations.
    Advised(OrderingKey, Strength),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Reached {
    pub kind: EventKind,
    pub written: Strength,
    /// False if the test had started no thread yet, so that the ordering could not matter.
    pub is_concurrent: bool,
    /// Whether the columns count the widths of characters, as those of a `Location` do.
    pub counts_widths: bool,
    /// See `ordering_calls`.
    pub calls: Vec<(Place, OrderingKey)>,
}

fn parse_key(text: &str) -> Option<OrderingKey> {
    u64::from_str_radix(text, 16).ok().map(OrderingKey)
}

impl Override {
    pub(super) fn parse(text: &str) -> Option<Override> {
        let mut parts = text.split(':');
        let key = parse_key(parts.next()?)?;
        let mut strength = || Strength::named(parts.next()?);
        Some(Override { key, written: strength()?, replacement: strength()? })
    }
}

impl fmt::Display for Override {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:x}:{}:{}", self.key.0, self.written, self.replacement)
    }
}

impl Record {
    pub fn parse(line: &str) -> Option<Record> {
        let mut fields = line.split('\0');
        let (first, strength) = (fields.next()?, Strength::named(fields.next()?)?);
        if first == "Advised" {
            return Some(Record::Advised(parse_key(fields.next()?)?, strength));
        }
        let kind = KINDS.into_iter().find(|it| format!("{it:?}") == first)?;
        let (is_concurrent, counts_widths) =
            (fields.next()?.parse().ok()?, fields.next()?.parse().ok()?);
        let call = |field: &str| {
            let mut parts = field.splitn(4, ':');
            let key = parse_key(parts.next()?)?;
            let (line, column) = (parts.next()?.parse().ok()?, parts.next()?.parse().ok()?);
            Some((Place { file: parts.next()?.to_owned(), line, column }, key))
        };
        let calls = fields.map(call).collect::<Option<_>>()?;
        Some(Record::Reached(Reached {
            kind,
            written: strength,
            is_concurrent,
            counts_widths,
            calls,
        }))
    }
}

impl fmt::Display for Record {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Record::Advised(key, strength) => write!(f, "Advised\0{strength}\0{:x}", key.0),
            Record::Reached(Reached { kind, written, is_concurrent, counts_widths, calls }) => {
                write!(f, "{kind:?}\0{written}\0{is_concurrent}\0{counts_widths}")?;
                calls.iter().try_for_each(|(Place { file, line, column }, key)| {
                    write!(f, "\0{:x}:{line}:{column}:{file}", key.0)
                })
            }
        }
    }
}
