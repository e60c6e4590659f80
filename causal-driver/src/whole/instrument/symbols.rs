//! Reads a function's symbol, in either of Rust's manglings.

use causal_hooks::abi::STD_CRATES;

/// What a symbol names, without generic arguments.
#[derive(Debug, PartialEq, Eq)]
pub enum Symbol {
    /// `owner` is the path of its type, or of its module if it has no type.
    Function { owner: String, name: String, is_of_trait: bool },
    /// The function that drops a value, with the paths that are in the value's type, outermost first.
    DropGlue(Vec<String>),
}

/// Splits `text` at each `separator` that is outside angle brackets.
pub fn split_outside_brackets<'t>(text: &'t str, separator: &str) -> Vec<&'t str> {
    let (mut parts, mut start, mut depth) = (Vec::new(), 0, 0_usize);
    for (at, character) in text.char_indices() {
        match character {
            '<' => depth += 1,
            '>' if !text[..at].ends_with('-') => depth = depth.saturating_sub(1),
            _ if depth == 0 && at >= start && text[at..].starts_with(separator) => {
                parts.push(&text[start..at]);
                start = at + separator.len();
            }
            _ => {}
        }
    }
    parts.push(&text[start..]);
    parts
}

fn without_arguments(path: &str) -> &str {
    path.split('<').next().unwrap_or_default()
}

impl Symbol {
    pub fn parse(symbol: &str) -> Symbol {
        let text = format!("{:#}", rustc_demangle::demangle(symbol));
        if let Some((_, ty)) =
            text.strip_prefix("core::ptr::drop_").and_then(|it| it.split_once('<'))
        {
            let words = ty.split(|it: char| !it.is_alphanumeric() && !"_:".contains(it));
            let paths = words.filter(|it| *it == "dyn" || it.trim_matches(':').contains("::"));
            return Symbol::DropGlue(paths.map(|it| it.trim_matches(':').to_owned()).collect());
        }
        let is_turbofish = |it: &&str| it.starts_with('<') && !it.starts_with("<impl ");
        let mut segments = split_outside_brackets(&text, "::");
        // The first segment may be a type in angle brackets.
        segments.extract_if(1.., |it| is_turbofish(it)).for_each(drop);
        let name = without_arguments(segments.pop().unwrap_or_default()).to_owned();
        let Some(header) = segments.last().and_then(|it| it.strip_prefix('<')?.strip_suffix('>'))
        else {
            let owner = Vec::from_iter(segments.into_iter().map(without_arguments)).join("::");
            return Symbol::Function { owner, name, is_of_trait: false };
        };
        // The header is `impl Trait for Type` or `Type as Trait`, where the trait may be left out.
        let parts = match header.strip_prefix("impl ") {
            Some(rest) => split_outside_brackets(rest, " for ").into_iter().rev().collect(),
            None => split_outside_brackets(header, " as "),
        };
        let owner = without_arguments(parts[0].trim_start_matches('&')).to_owned();
        Symbol::Function { owner, name, is_of_trait: parts.len() > 1 }
    }

    /// `owner::name`, unless it is of a trait, which any crate may implement for std's types.
    pub fn inherent_path(&self) -> Option<String> {
        match self {
            Symbol::Function { owner, name, is_of_trait: false } => {
                Some(format!("{owner}::{name}"))
            }
            _ => None,
        }
    }
}

fn is_in(crates: &[&str], symbol: &str) -> bool {
    let name = format!("{:#}", rustc_demangle::demangle(symbol));
    name.trim_start_matches('<').split_once("::").is_some_and(|(root, _)| crates.contains(&root))
}

/// Whether `symbol` is a function of std's, or an instance of one.
pub fn is_stds(symbol: &str) -> bool {
    is_in(&STD_CRATES, symbol)
}

/// Whether `symbol`, in std, only reads debug information for a backtrace.
pub fn reads_debug_information(symbol: &str) -> bool {
    is_in(&["gimli", "addr2line", "miniz_oxide", "object"], symbol)
}

/// Whether the function `symbol` checks the writes of its result itself. Those of `std::thread` do, so that a trace
/// can tell the writing of a `JoinHandle` from the user's work.
pub fn checks_its_result(symbol: &str) -> bool {
    symbol.contains("3std6thread")
        && matches!(Symbol::parse(symbol), Symbol::Function { owner, .. } if owner.starts_with("std::thread"))
}

/// An entry point that the compiler makes for a `#[global_allocator]`.
#[derive(Clone, Copy)]
pub struct AllocatorEntry {
    /// Whether its first two parameters are a block to free and its size.
    pub frees: bool,
    /// Which parameter is the size of the block that it returns.
    pub new_size: Option<u32>,
}

pub fn allocator_entry(symbol: &str) -> Option<AllocatorEntry> {
    let parsed = symbol.contains("__rust_").then(|| Symbol::parse(symbol))?;
    let Symbol::Function { name, .. } = parsed else { return None };
    let (frees, new_size) = match &*name {
        "__rust_alloc" | "__rust_alloc_zeroed" => (false, Some(0)),
        "__rust_realloc" => (true, Some(3)),
        "__rust_dealloc" => (true, None),
        _ => return None,
    };
    Some(AllocatorEntry { frees, new_size })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_manglings_give_one_name() {
        for (symbols, owner, name, is_of_trait) in [
            (["a::B<T>::c", "<a::B<fn() -> u8>>::c::<d::E<u8>>"], "a::B", "c", false),
            (["a::m::<impl a::B>::c", "<a::B>::c::<[u8; 2]>"], "a::B", "c", false),
            (
                ["a::<impl d::E<u8> for &a::B<T>>::c", "<&a::B<<u8 as d::F>::G> as d::E<u8>>::c"],
                "a::B",
                "c",
                true,
            ),
            (["a::m::c", "a::m::c::<d::{closure#0}, ()>"], "a::m", "c", false),
        ] {
            let (owner, name) = (owner.to_owned(), name.to_owned());
            let expected = Symbol::Function { owner, name, is_of_trait };
            symbols
                .into_iter()
                .for_each(|symbol| assert_eq!(Symbol::parse(symbol), expected, "{symbol}"));
        }
        for symbol in [
            "core::ptr::drop_in_place<a::B<dyn c::D,()>>",
            "core::ptr::drop_glue::<a::B<dyn c::D, ()>>",
        ] {
            assert_eq!(
                Symbol::parse(symbol),
                Symbol::DropGlue(["a::B", "dyn", "c::D"].map(String::from).into())
            );
        }
    }
}
