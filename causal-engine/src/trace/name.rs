//! Names a test's trace file. A test's name may be any text, and never acts as a path.

use std::env;

use crate::random::hash_bytes;
use crate::sys;

/// The most bytes of a name that are kept. File systems allow 255, and a hash and an extension follow.
const LONGEST: usize = 200;

/// Returns `PACKAGE.PROGRAM.MODULE.TEST.jsonl`.
pub fn fixed(test: &str) -> String {
    format!("{}.jsonl", claim(test).0)
}

/// Returns the name that `fixed` gives, with a number if this process has used that name before.
pub fn fresh(test: &str) -> String {
    match claim(test) {
        (stem, 1) => format!("{stem}.jsonl"),
        (stem, number) => format!("{stem}+{number}.jsonl"),
    }
}

/// Returns `PACKAGE.PROGRAM.MODULE.TEST`, with which the name of any file that belongs to `test` can begin.
pub fn file_stem(test: &str) -> String {
    stem(&format!("{}{test}", prefix()))
}

/// Returns the stem of the file's name, and how often this process has claimed that stem.
fn claim(test: &str) -> (String, u32) {
    static USES: sys::Table<String, u32> = sys::table();
    let stem = file_stem(test);
    // Some file systems ignore case.
    let mut uses = USES.entry(stem.to_lowercase()).or_default();
    *uses += 1;
    (stem, *uses)
}

/// Keeps apart the tests of one name in several programs.
fn prefix() -> String {
    let path = env::current_exe().unwrap_or_default();
    let file = path.file_stem().unwrap_or_default().to_string_lossy();
    let is_cargos_hash = |it: &str| it.len() == 16 && it.bytes().all(|it| it.is_ascii_hexdigit());
    let program = file.rsplit_once('-').filter(|it| is_cargos_hash(it.1)).map_or(&*file, |it| it.0);
    match env::var("CARGO_PKG_NAME") {
        Ok(package) if package.replace('-', "_") != program.replace('-', "_") => {
            format!("{package}::{program}::")
        }
        _ => format!("{program}::"),
    }
}

/// Where anything had to be replaced or cut, a hash of the whole keeps names distinct.
fn stem(name: &str) -> String {
    let is_odd = |it: char| !(it.is_alphanumeric() || it == '_' || it == '-');
    let parts: Vec<String> = name.split("::").map(|part| part.replace(is_odd, "_")).collect();
    let stem = parts.join(".");
    if parts.join("::") == name && stem.len() <= LONGEST {
        return stem;
    }
    let hash = hash_bytes(name.as_bytes()) as u32;
    format!("{}-{hash:08x}", &stem[..stem.floor_char_boundary(LONGEST)])
}

/// `text` as one word of a shell command.
pub fn quoted(text: &str) -> String {
    match text.chars().all(|it| it.is_alphanumeric() || "_-+./".contains(it)) {
        true => text.to_owned(),
        false if cfg!(windows) => format!("\"{text}\""),
        false => format!("'{}'", text.replace('\'', r"'\''")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_name_gives_one_short_component_of_its_own() {
        assert_eq!(stem("queue::tests::größe"), "queue.tests.größe");
        let (long, longer) = ("é".repeat(300), "é".repeat(301));
        let names = ["../../x", "/x", r"C:\x", "a.b", "a::b", "a b", "a_b", "\0\n", &long, &longer];
        let stems: std::collections::BTreeSet<String> = names.map(stem).into();
        assert_eq!(stems.len(), names.len());
        for stem in stems {
            assert!(stem.len() < 240 && !stem.contains(['/', '\\', ':', '\0', '\n']), "{stem}");
        }
    }

    #[test]
    fn a_path_stays_one_word() {
        assert_eq!(quoted("/tmp/a.b+2.jsonl"), "/tmp/a.b+2.jsonl");
        #[cfg(unix)]
        assert_eq!(quoted("it's $(here)"), r"'it'\''s $(here)'");
    }
}
