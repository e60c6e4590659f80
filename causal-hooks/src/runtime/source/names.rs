//! Readable names for symbols.

/// Demangles `symbol` and drops its generic arguments, which can run to thousands of characters.
/// Both of Rust's manglings give the same name.
pub fn readable(symbol: &str) -> String {
    let name = format!("{:#}", rustc_demangle::demangle(symbol));
    let name = without_arguments(&name.replace("->", "→").replace("{{closure}}", "{closure}"));
    // The attribute moves a test's body into a function of this name.
    let name = name.replace("::__causal_test", "");
    let mut parts = name.split("{closure#");
    let first = parts.next().unwrap_or_default().to_owned();
    let name = parts
        .fold(first, |name, rest| name + "{closure" + rest.trim_start_matches(char::is_numeric));
    without_inherent_brackets(name).replace('→', "->")
}

fn without_arguments(name: &str) -> String {
    let (mut kept, mut depth) = (String::new(), 0);
    for (at, character) in name.char_indices() {
        let opens_arguments = || {
            let follows_name = kept.ends_with(|last: char| last.is_alphanumeric() || last == '_');
            follows_name || kept.ends_with("::") && !name[at..].starts_with("<impl ")
        };
        match character {
            '<' if depth > 0 || opens_arguments() => {
                kept.truncate(kept.trim_end_matches(':').len());
                depth += 1;
            }
            '>' if depth > 0 => depth -= 1,
            _ if depth == 0 => kept.push(character),
            _ => {}
        }
    }
    kept
}

/// `<a::Type>::method` becomes `a::Type::method`.
fn without_inherent_brackets(name: String) -> String {
    let is_path = |ty: &str| ty.chars().all(|c| c.is_alphanumeric() || matches!(c, '_' | ':'));
    match name.strip_prefix('<').and_then(|rest| rest.split_once('>')) {
        Some((ty, method)) if is_path(ty) => format!("{ty}{method}"),
        _ => name,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_manglings_give_the_same_short_name() {
        for (symbol, expected) in [
            ("_ZN1a1f28_$u7b$$u7b$closure$u7d$$u7d$17hcbaaabea9954a80bE", "a::f::{closure}"),
            ("_RNCNvCs1_1a1fs_0", "a::f::{closure}"),
            ("_ZN1a12Vec$LT$T$GT$4push17hcbaaabea9954a80bE", "a::Vec::push"),
            ("_RNvMCs1_1aINtCs1_1a3VechE4push", "a::Vec::push"),
            ("_RINvCs1_1a4callFEhE", "a::call"),
            ("<a::B<u8> as core::ops::Drop>::drop", "<a::B as core::ops::Drop>::drop"),
            ("core::ptr::<impl *mut T>::write", "core::ptr::<impl *mut T>::write"),
        ] {
            assert_eq!(readable(symbol), expected);
        }
    }
}
