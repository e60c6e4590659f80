//! Keeps failing schedules in the folder `causal-regressions`, if a project has one.
//!
//! Each schedule has a file of its own, `TEST@HASH.txt`, in which the hash is that of the file's text. So two branches
//! never write different texts under one name, and git merges them with no conflict. The name alone says which test a
//! file is for. People edit these files, so a line that cannot be read is a warning, and the other lines still count.

use std::path::{Path, PathBuf};
use std::{env, fs, io};

use super::plan::Plan;
use super::token::{Identity, Token};
use crate::random::hash_bytes;
use crate::report::{Level, Report, Section};
use crate::{sys, trace};

const FOLDER: &str = "causal-regressions";
/// The version of the files. A token has a version of its own.
const VERSION: u32 = 1;
/// The most bytes of a headline that a file's comment holds.
const LONGEST_COMMENT: usize = 200;

/// The saved schedules of one test.
#[derive(Clone)]
pub struct SavedSchedules {
    folder: PathBuf,
    /// The part of each file's name that stands for the test.
    stem: String,
}

impl SavedSchedules {
    /// Returns `None` if there is no folder beside the package's manifest, or beside that of its workspace.
    pub fn of(test: &str) -> Option<SavedSchedules> {
        let package = env::var_os("CARGO_MANIFEST_DIR").map(PathBuf::from);
        let folder = find_folder(&package.or_else(|| env::current_dir().ok())?)?;
        Some(SavedSchedules { folder, stem: trace::file_stem(test) })
    }

    /// The schedules of the search `identity`, each with the name of its file. What cannot be read is said.
    pub(super) fn read(&self, identity: Identity) -> Vec<(String, Token)> {
        let mut saved: Vec<(String, Token)> = Vec::new();
        let names = self.file_names().unwrap_or_else(|error| {
            warn(format!("cannot read {}: {error}", self.folder.display()));
            Vec::new()
        });
        for name in names {
            let (tokens, complaints) = match fs::read(self.folder.join(&name)) {
                Ok(bytes) => parse(&String::from_utf8_lossy(&bytes)),
                Err(error) => (Vec::new(), vec![format!("it cannot be read: {error}")]),
            };
            let name = format!("{FOLDER}/{name}");
            complaints.iter().for_each(|complaint| warn(format!("in {name}, {complaint}")));
            for token in tokens.into_iter().filter(|it| it.identity.ordinal == identity.ordinal) {
                if saved.iter().all(|it| it.1 != token) {
                    saved.push((name.clone(), token));
                }
            }
        }
        saved
    }

    fn file_names(&self) -> io::Result<Vec<String>> {
        let is_ours = |name: &String| {
            let rest = name.strip_suffix(".txt").and_then(|it| it.strip_prefix(&self.stem));
            rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('@'))
        };
        let entries = fs::read_dir(&self.folder)?.flatten();
        let mut names = Vec::from_iter(
            entries.filter_map(|entry| entry.file_name().into_string().ok()).filter(is_ours),
        );
        names.sort();
        Ok(names)
    }

    /// Saves `token`, under which the test failed with `headline`. Returns a note that says where, or why it could not.
    pub fn save(&self, token: &Token, headline: &str) -> Section {
        let text = file_text(token, headline);
        let name = format!("{}@{:08x}.txt", self.stem, hash_bytes(text.as_bytes()) as u32);
        match fs::write(self.folder.join(&name), text) {
            Ok(()) => {
                Section::new(Level::Note, format!("the schedule is saved in {FOLDER}/{name}"))
            }
            Err(error) => {
                let folder = self.folder.display();
                Section::new(
                    Level::Warning,
                    format!("cannot save the schedule in {folder}: {error}"),
                )
            }
        }
    }
}

fn warn(text: String) {
    sys::say(&Report::from(Section::new(Level::Warning, text)).for_stderr());
}

fn find_folder(package: &Path) -> Option<PathBuf> {
    for ancestor in package.ancestors() {
        let Ok(manifest) = fs::read_to_string(ancestor.join("Cargo.toml")) else { continue };
        if ancestor.join(FOLDER).is_dir() {
            return Some(ancestor.join(FOLDER));
        }
        if manifest.lines().any(|line| line.trim_start().starts_with("[workspace")) {
            break;
        }
    }
    None
}

fn file_text(token: &Token, headline: &str) -> String {
    let headline = headline.lines().next().unwrap_or_default().replace(char::is_control, " ");
    let headline = &headline[..headline.floor_char_boundary(LONGEST_COMMENT)];
    format!(
        "# Causal tries this schedule first when it searches the test. Keep it in version control.\n\
         # It found: {headline}\nversion {VERSION}\nschedule {token}\n"
    )
}

/// Returns the tokens in the text of a file, and what is wrong with its other lines.
fn parse(text: &str) -> (Vec<Token>, Vec<String>) {
    const CONFLICT_MARKERS: [&str; 4] = ["<<<<<<<", "|||||||", "=======", ">>>>>>>"];
    // All that counts is ASCII and has a checksum, so what another encoding adds to that can be dropped.
    let text =
        text.replace(['\0', '\u{fffd}', '\u{feff}'], "").replace("\r\n", "\n").to_lowercase();
    let mut complaints =
        Vec::from_iter(text.trim().is_empty().then(|| "there is no text".to_owned()));
    let mut tokens = Vec::new();
    for (line, number) in text.split(['\n', '\r']).zip(1..) {
        let line = line.split('#').next().unwrap_or_default();
        let is_separator = |it: char| it.is_whitespace() || "=:\"'`".contains(it);
        let words = Vec::from_iter(line.split(is_separator).filter(|word| !word.is_empty()));
        let token = match words[..] {
            [] => continue,
            _ if CONFLICT_MARKERS.iter().any(|marker| line.starts_with(marker)) => continue,
            ["version", version] => match version.parse::<u32>() {
                Ok(VERSION) => continue,
                Ok(version) if version > VERSION => {
                    complaints.push(format!(
                        "version {version} needs a newer Causal; the rest is skipped"
                    ));
                    break;
                }
                _ => Err("it names no version of the format"),
            },
            // The line that a report prints for a replay may be pasted as it is.
            ["schedule", token] | ["causal_replay", token, ..] | [token] => Token::parse(token),
            _ => Err("it is not `schedule TOKEN`, `version NUMBER` or a comment after `#`"),
        };
        match token {
            // A graph says which store each load reads, which a repaired program may no longer allow.
            Ok(Token { plan: Plan::Graph(_), .. }) => complaints
                .push(format!("line {number} is skipped: its token is only for CAUSAL_REPLAY")),
            Ok(token) => tokens.push(token),
            Err(cause) => complaints.push(format!("line {number} is skipped: {cause}")),
        }
    }
    (tokens, complaints)
}

#[cfg(test)]
mod tests {
    use super::*;

    const TOKEN: &str = "4fcg60bnoiadbv01031fdb9";

    fn token() -> Token {
        Token::parse(TOKEN).unwrap()
    }

    #[test]
    fn a_file_is_read_however_an_editor_has_saved_it() {
        let written = file_text(&token(), "`t` failed: a\rschedule 1\nversion 9");
        let utf_16 =
            Vec::from_iter(format!("\u{feff}{written}").encode_utf16().flat_map(u16::to_le_bytes));
        for text in [
            String::from_utf8_lossy(&utf_16).into_owned(),
            written.replace('\n', "\r\n"),
            written.replace('\n', "\r"),
            written.replace('\n', " \t\n\n"),
            written.to_uppercase(),
            format!("\u{feff}{}", written.trim_end()),
            format!("version = 1\nschedule: \"{TOKEN}\" # a note"),
            format!("    CAUSAL_REPLAY={TOKEN} cargo test a::b"),
            format!("<<<<<<< HEAD\n{TOKEN}\n=======\n>>>>>>> other\n"),
            written,
        ] {
            assert_eq!(parse(&text), (vec![token()], Vec::new()), "{text:?}");
        }
    }

    #[test]
    fn a_bad_line_is_named_and_the_others_still_count() {
        let (tokens, complaints) =
            parse(&format!("schedule {}\nsome words here\nschedule {TOKEN}\n", &TOKEN[1..]));
        assert_eq!(tokens, [token()]);
        assert_eq!(complaints[0], "line 1 is skipped: it is mistyped or cut short");
        assert!(complaints[1].starts_with("line 2 is skipped: it is not `schedule TOKEN`"));
        let newer = vec!["version 2 needs a newer Causal; the rest is skipped".to_owned()];
        assert_eq!(parse(&format!("version 2\nschedule {TOKEN}")), (Vec::new(), newer));
        assert_eq!(parse("\n").1, ["there is no text"]);
    }
}
