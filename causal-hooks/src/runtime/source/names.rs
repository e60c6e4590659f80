//! Readable names for symbols.

use std::ffi::{CStr, CString, c_char};

/// Demangles `symbol` and drops its generic arguments, which can run to thousands of characters.
/// Both of Rust's manglings give the same name.
pub fn readable(symbol: &str) -> String {
    if let Some(name) =
        rustc_demangle::try_demangle(symbol).err().and_then(|_| demangle_cpp(symbol))
    {
        return without_signature(&name);
    }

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

/// Asks the program's own C++ library. If it has none, or has it linked in privately, the name stays mangled.
fn demangle_cpp(symbol: &str) -> Option<String> {
    type Demangle = unsafe extern "C" fn(*const c_char, usize, usize, usize) -> *mut c_char;
    // An optimiser names a part of a function `name.cold`, or `name.isra.0`.
    let symbol = CString::new(symbol.split('.').next().filter(|it| it.starts_with("_Z"))?).ok()?;
    // SAFETY: the ABI gives the function this signature. With no buffer, it returns null or a string from `malloc`.
    causal_engine::detect::unobserved(|| unsafe {
        let demangle: Option<Demangle> =
            std::mem::transmute(libc::dlsym(libc::RTLD_DEFAULT, c"__cxa_demangle".as_ptr()));
        let text = Some(demangle?(symbol.as_ptr(), 0, 0, 0)).filter(|text| !text.is_null())?;
        let name = CStr::from_ptr(text).to_string_lossy().into_owned();
        libc::free(text.cast());
        Some(name)
    })
}

/// Drops the result, the template arguments and the parameters from a name of C++.
fn without_signature(name: &str) -> String {
    let name = name.replace("(anonymous namespace)::", "").replace("operator()", "operator⟨⟩");
    // An operator's sign would be taken for a bracket.
    let (name, sign) =
        match name.rfind("operator").filter(|&at| name[at + 8..].starts_with(['<', '>', '-'])) {
            Some(at) => (&name[..at + 8], name[at + 8..].split('(').next().unwrap_or_default()),
            None => (&*name, ""),
        };
    let mut depth = 0_usize;
    let is_outside = |&character: &char| {
        let before = depth;
        match character {
            '(' | '<' => depth += 1,
            ')' | '>' => depth = depth.saturating_sub(1),
            _ => {}
        }
        before == 0 && depth == 0
    };
    let name = String::from_iter(name.chars().filter(is_outside)).replace(" const", "");
    let has_result = |it: &(&str, &str)| !it.0.contains("operator");
    let name = name.rsplit_once(' ').filter(has_result).map_or(&*name, |it| it.1);
    name.replace("⟨⟩", "()") + sign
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
    fn a_name_of_cpp_keeps_only_its_path() {
        for (name, expected) in [
            ("void a::Pool<int, b<c> >::put<d>(e (*)(int)) const", "a::Pool::put"),
            ("(anonymous namespace)::greeting()::text", "greeting::text"),
            ("work::{lambda()#1}::operator()() const", "work::{lambda#1}::operator()"),
            ("a::Key::operator<(a::Key const&) const", "a::Key::operator<"),
            ("a::Pool::operator new(unsigned long)", "a::Pool::operator new"),
        ] {
            assert_eq!(without_signature(name), expected);
        }
    }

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
