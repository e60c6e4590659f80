//! The lines of a format 1 file, as they are written. Unknown fields are ignored.

use std::borrow::Cow;

use serde::Deserialize;

use crate::trace::model::{Site, SiteId, ThreadId};

/// The two fields of the first line that every format version has.
#[derive(Deserialize)]
pub struct Signature {
    pub format: String,
    pub version: u64,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Record<'a> {
    Thread(Thread),
    Site(Site),
    #[serde(borrow)]
    Event(Event<'a>),
    Race(Race),
    End(End),
}

#[derive(Deserialize)]
pub struct Thread {
    pub id: ThreadId,
    pub name: String,
}

/// A thread, and the sequence number of one of its events.
#[derive(Clone, Copy, Deserialize)]
pub struct EventName(pub ThreadId, pub u32);

/// A string that borrows from the line where it can; serde does not look inside `Option<Cow>`.
#[derive(Deserialize)]
pub struct Text<'a>(#[serde(borrow)] pub Cow<'a, str>);

#[derive(Deserialize)]
pub struct Event<'a> {
    pub thread: ThreadId,
    pub seq: u32,
    #[serde(borrow)]
    pub kind: Text<'a>,
    pub site: Option<SiteId>,
    pub object: Option<Text<'a>>,
    #[serde(default)]
    pub size: u64,
    pub ordering: Option<Text<'a>>,
    #[serde(default)]
    pub after: Vec<EventName>,
    pub from: Option<EventName>,
    pub text: Option<String>,
}

#[derive(Deserialize)]
pub struct Race {
    pub first: Access,
    pub second: Access,
    #[serde(default)]
    pub help: Vec<String>,
}

#[derive(Deserialize)]
pub struct Access {
    pub thread: ThreadId,
    pub kind: String,
    pub site: Option<SiteId>,
    pub seq: Option<u32>,
    pub follows: Option<u32>,
}

#[derive(Deserialize)]
pub struct End {
    /// How many events came after the recorder's limit.
    #[serde(default)]
    pub dropped: u64,
}
