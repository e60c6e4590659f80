//! Finds the `unsafe impl Send` or `Sync` that has let racing data cross threads.
//!
//! The engine knows no types. So this looks, in the user's files on the two stacks, for an `impl` whose type is named by
//! a function on those stacks, or else in the text of the item that made an access.

use super::place::{self, Place};
use crate::diagnose::Race;

#[derive(Clone, Debug)]
pub struct UnsafeImpl {
    pub trait_name: &'static str,
    pub type_name: String,
    pub place: Place,
}

pub(super) fn find(race: &Race) -> Option<UnsafeImpl> {
    let (mut places, mut functions) = (Vec::new(), Vec::new());
    for stack_trace in [race.later.stack_trace, race.earlier.stack_trace] {
        places.extend(stack_trace.site.location().map(Place::from));
        for frame in place::frames(stack_trace).filter(|it| it.is_in_workspace) {
            places.push(frame.place);
            functions.push(frame.function);
        }
    }
    let (mut impls, mut items) = (Vec::new(), Vec::new());
    for file in places.chunk_by(|one, other| one.file == other.file) {
        let Some(text) = file[0].source_text() else { continue };
        impls.extend(
            text.lines().zip(1..).filter_map(|(line, number)| parse(line, &file[0].file, number)),
        );
        items.extend(file.iter().map(|place| item_up_to(&text, place.line)));
    }
    // Data that two threads use at once is shared, which takes `Sync` if the type has both.
    impls.sort_by_key(|it| it.trait_name != "Sync");
    let names = |text: &String, it: &UnsafeImpl| {
        text.split(|it| !is_in_a_name(it)).any(|word| word == it.type_name)
    };
    functions.iter().chain(&items).find_map(|text| impls.iter().find(|it| names(text, it))).cloned()
}

fn is_in_a_name(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

fn parse(line: &str, file: &str, number: u32) -> Option<UnsafeImpl> {
    let code = line.trim_start();
    let (head, tail) = code.strip_prefix("unsafe impl")?.split_once(" for ")?;
    let trait_name = ["Sync", "Send"]
        .into_iter()
        .find(|&it| head.rsplit(|it| !is_in_a_name(it)).next() == Some(it))?;
    let path = tail.trim_start().split(|it| !is_in_a_name(it) && it != ':').next()?;
    let type_name = path.rsplit(':').next().filter(|it| !it.is_empty())?.to_owned();
    let column = (line.len() - code.len()) as u32 + 1;
    Some(UnsafeImpl {
        trait_name,
        type_name,
        place: Place { file: file.to_owned(), line: number, column },
    })
}

/// The text from the start of the function that has `line`, with the head of its `impl` if it is a method.
fn item_up_to(text: &str, line: u32) -> String {
    let indent = |line: &str| line.len() - line.trim_start().len();
    let lines = Vec::from_iter(text.lines().take(line as usize));
    let start = lines
        .iter()
        .rposition(|it| it.trim_start().starts_with("fn ") || it.contains(" fn "))
        .unwrap_or(0);
    let outer = lines[..start]
        .iter()
        .rfind(|it| !it.trim().is_empty() && indent(it) < indent(lines[start]));
    let head = outer.filter(|it| it.trim_start().starts_with("impl"));
    Vec::from_iter(head.into_iter().chain(&lines[start..]).copied()).join("\n")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_impl_gives_its_trait_and_its_type() {
        let read =
            |line| parse(line, "a.rs", 1).map(|it| format!("{} {}", it.trait_name, it.type_name));
        assert_eq!(
            read("unsafe impl<T: Send> Sync for a::Slot<T> {}").as_deref(),
            Some("Sync Slot")
        );
        assert_eq!(
            read("  unsafe impl core::marker::Send for Raw {}").as_deref(),
            Some("Send Raw")
        );
        for other in ["// unsafe impl Sync for A {}", "unsafe impl<T: Sync> NotSync for A<T> {}"] {
            assert_eq!(read(other), None);
        }
    }
}
