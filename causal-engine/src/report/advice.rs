//! A repair that a report proposes, as plain data that a search can try.

use super::orderings::OrderingKey;
use super::page::{Level, Section};
use super::place::Place;
use crate::event::Strength;

/// An ordering to strengthen.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Change {
    pub key: OrderingKey,
    pub strength: Strength,
    /// A phrase such as "the load at a.rs:3:5".
    pub(super) subject: String,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Advice {
    /// The repair is these changes, or if there are none, what `text` says.
    pub changes: Vec<Change>,
    pub(super) text: String,
    pub(super) place: Option<Place>,
    pub(super) label: String,
    pub notes: Vec<String>,
    /// Whether it relies on an edge of this run, which another schedule may lack. A lock or a join does not.
    pub rests_on_the_schedule: bool,
}

impl Advice {
    pub fn title(&self) -> String {
        let changes = self.changes.iter().map(|it| format!("{} `{}`", it.subject, it.strength));
        match self.changes.is_empty() {
            true => self.text.clone(),
            false => format!("make {}", Vec::from_iter(changes).join(" and ")),
        }
    }

    /// Returns whether the advice has changed.
    pub(super) fn add(&mut self, change: Change) -> bool {
        let Some(known) = self.changes.iter_mut().find(|it| it.key == change.key) else {
            self.changes.push(change);
            return true;
        };
        let joined = known.strength.join(change.strength);
        std::mem::replace(&mut known.strength, joined) != joined
    }

    /// Adds the changes of `other`, and returns whether any is new.
    pub fn extend(&mut self, other: &Advice) -> bool {
        let new = other.changes.iter().filter(|&change| self.add(change.clone())).count();
        self.notes.extend(other.notes.iter().filter(|_| new > 0).cloned());
        new > 0
    }
}

/// The repairs of one race, the likeliest first.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Help(pub Vec<Advice>);

impl Help {
    /// The title of the likeliest repair.
    pub fn title(&self) -> Option<String> {
        self.0.first().map(Advice::title)
    }

    /// The likeliest repair, with any other under it.
    pub fn section(&self) -> Option<Section> {
        let (first, others) = self.0.split_first()?;
        let section =
            Section::new(Level::Help, first.title()).at(first.place.clone(), &first.label);
        let section = first.notes.iter().fold(section, Section::note);
        Some(
            others
                .iter()
                .fold(section, |section, other| section.help(format!("or {}", other.title()))),
        )
    }
}
