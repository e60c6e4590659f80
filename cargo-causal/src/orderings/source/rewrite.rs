//! Puts new orderings into a file's text.

use std::collections::BTreeSet;
use std::ops::Range;

use causal_engine::event::Strength;

use super::call::Literal;
use super::file::SourceFile;

impl SourceFile {
    /// The text with each literal given its new ordering.
    ///
    /// A name that is not imported is written with its path. But if that would leave the old name's import unused, which
    /// a crate may deny, the import takes the new names instead.
    pub fn with_orderings(&self, changes: &[(&Literal, Strength)]) -> String {
        let (mut edits, mut imported) = (Vec::new(), BTreeSet::new());
        for old in Strength::ALL {
            let own = Vec::from_iter(changes.iter().filter(|it| it.0.strength == old));
            let lacking = BTreeSet::from_iter(
                own.iter().filter(|it| it.0.spelling(it.1) != it.1.to_string()).map(|it| it.1),
            );
            let is_free =
                |&it: &Strength| self.unqualified(it).next().is_none() && !imported.contains(&it);
            let import = (!lacking.is_empty() && lacking.iter().all(is_free))
                .then(|| self.import_used_only_by(old, &Vec::from_iter(own.iter().map(|it| it.0))))
                .flatten();
            for &&(literal, new) in &own {
                edits.push((
                    literal.name.clone(),
                    if import.is_some() { new.to_string() } else { literal.spelling(new) },
                ));
            }
            if let Some(import) = import {
                let names = Vec::from_iter(lacking.iter().map(Strength::to_string)).join(", ");
                let needs_braces = lacking.len() > 1 && self.text[..import.start].ends_with("::");
                edits.push((import, if needs_braces { format!("{{{names}}}") } else { names }));
                imported.extend(lacking);
            }
        }
        // From the back, so that an edit moves none that is still to come.
        edits.sort_by_key(|it| it.0.start);
        let mut text = self.text.clone();
        edits.into_iter().rev().for_each(|(range, new)| text.replace_range(range, &new));
        text
    }

    /// Where the name of `ordering` is a word that is in an import or has no path. Comments count too, which errs
    /// towards leaving the imports alone.
    fn unqualified(&self, ordering: Strength) -> impl Iterator<Item = Range<usize>> {
        let (name, is_in_a_word) =
            (ordering.to_string(), |it: char| it.is_alphanumeric() || it == '_');
        let found = Vec::from_iter(
            self.text.match_indices(&name).map(|(start, _)| start..start + name.len()),
        );
        found.into_iter().filter(move |it| {
            let (before, after) = (&self.text[..it.start], &self.text[it.end..]);
            let is_word = !before.ends_with(is_in_a_word) && !after.starts_with(is_in_a_word);
            is_word
                && (!before.ends_with("::")
                    || self.words_of_statement(it.start).any(|it| it == "use"))
        })
    }

    /// The words from the last semicolon up to `end`, without those of comments.
    fn words_of_statement(&self, end: usize) -> impl Iterator<Item = &str> {
        let statement = self.text[..end].rsplit(';').next().unwrap_or_default();
        statement.lines().flat_map(|line| {
            line.split("//").next().unwrap_or_default().split([' ', '\t', '(', ']'])
        })
    }

    /// The name in the one private import of `ordering`, if nothing but `literals` can be using that.
    fn import_used_only_by(
        &self,
        ordering: Strength,
        literals: &[&Literal],
    ) -> Option<Range<usize>> {
        let others = Vec::from_iter(
            self.unqualified(ordering)
                .filter(|it| literals.iter().all(|literal| literal.name != *it)),
        );
        let [import] = &others[..] else { return None };
        let has = |word| self.words_of_statement(import.start).any(|it| it == word);
        // A module in another file may use it through `super::*`.
        let has_children =
            self.text.lines().any(|line| line.contains("mod ") && line.trim_end().ends_with(';'));
        (has("use") && !has("pub") && !has_children).then(|| import.clone())
    }
}
