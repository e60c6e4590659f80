//! Adds records to a trace, checking that each refers only to what came before it.

use anyhow::{Context, Result, ensure};

use super::records::{self, EventName};
use crate::trace::model::{
    Access, Event, EventId, Race, Site, SiteId, Thread, ThreadId, Trace, Word, printable,
};

/// The limit bounds memory, and keeps an event's place within an `EventId`.
const MAX_EVENTS: usize = 100_000_000;

impl Trace {
    pub(super) fn add_thread(&mut self, thread: records::Thread) -> Result<()> {
        let (id, next) = (thread.id.index(), self.threads.len());
        ensure!(id <= next, "thread {id} is declared where thread {next} should be");
        match self.threads.get_mut(id) {
            Some(renamed) => renamed.name = thread.name,
            None => self.threads.push(Thread { name: thread.name, events: Vec::new() }),
        }
        Ok(())
    }

    pub(super) fn add_site(&mut self, site: Site) -> Result<()> {
        let (id, next) = (site.id.0 as usize, self.sites.len());
        ensure!(id == next, "site {id} is declared where site {next} should be");
        self.sites.push(site);
        Ok(())
    }

    pub(super) fn add_event(&mut self, record: records::Event<'_>) -> Result<()> {
        ensure!(self.events.len() < MAX_EVENTS, "the limit is {MAX_EVENTS} events");
        let id = EventId(self.events.len() as u32);
        let (thread, seq) = (record.thread, record.seq);
        let next = self.declared(thread)?.events.len() + 1;
        ensure!(
            seq as usize == next,
            "event {seq} of thread {} stands where its event {next} should be",
            thread.0
        );
        for name in record.after {
            let dependency = self.find(name).context("the event has a missing dependency")?;
            // Program order already holds a dependency on the event's own thread.
            if name.0 != thread {
                self.edges.push(dependency);
            }
        }
        let event = Event {
            thread,
            seq,
            kind: self.intern(&record.kind.0)?,
            ordering: record.ordering.map(|word| self.intern(&word.0)).transpose()?,
            site: self.known_site(record.site)?,
            object: record.object.map_or(Ok(0), |text| address(&text.0))?,
            size: record.size,
            from: record.from.map(|name| self.find(name)).transpose().context("bad `from`")?,
            edges_end: self.edges.len().try_into().context("too many dependencies")?,
        };
        self.events.push(event);
        self.threads[thread.index()].events.push(id);
        if let Some(text) = record.text {
            self.texts.insert(id, text);
        }
        Ok(())
    }

    pub(super) fn add_race(&mut self, race: records::Race) -> Result<()> {
        let accesses = [self.access(race.first)?, self.access(race.second)?];
        self.races.push(Race { accesses, help: race.help });
        Ok(())
    }

    fn access(&self, access: records::Access) -> Result<Access> {
        let records::Access { thread, kind, site, seq, follows } = access;
        self.declared(thread)?;
        let event = seq.or(follows).map(|seq| self.find(EventName(thread, seq))).transpose();
        let event = event.context("the race has a missing access")?;
        Ok(Access { thread, kind, site: self.known_site(site)?, event, recorded: seq.is_some() })
    }

    fn declared(&self, thread: ThreadId) -> Result<&Thread> {
        let found = self.threads.get(thread.index());
        found.with_context(|| format!("no earlier line declares thread {}", thread.0))
    }

    fn known_site(&self, site: Option<SiteId>) -> Result<Option<SiteId>> {
        if let Some(SiteId(id)) = site {
            ensure!((id as usize) < self.sites.len(), "no earlier line declares site {id}");
        }
        Ok(site)
    }

    fn find(&self, EventName(thread, seq): EventName) -> Result<EventId> {
        let events = &self.declared(thread)?.events;
        let found = seq.checked_sub(1).and_then(|index| events.get(index as usize)).copied();
        found.with_context(|| format!("no earlier line holds event {seq} of thread {}", thread.0))
    }

    fn intern(&mut self, word: &str) -> Result<Word> {
        let index = self.words.iter().position(|known| known == word).unwrap_or_else(|| {
            self.words.push(word.to_owned());
            self.words.len() - 1
        });
        let index = index.try_into().ok();
        index.map(Word).context("the limit is 256 different kinds and orderings")
    }
}

fn address(text: &str) -> Result<u64> {
    let parsed = text.strip_prefix("0x").and_then(|digits| u64::from_str_radix(digits, 16).ok());
    parsed.with_context(|| format!("`{:.40}` is not an address such as 0x7f00", printable(text)))
}
