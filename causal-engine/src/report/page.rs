//! A report in rustc's style.

use std::env;
use std::io::IsTerminal;
use std::path::Path;

use annotate_snippets::{AnnotationKind, Group, Origin, Renderer, Snippet};

use super::place::Place;
use super::source;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Level {
    Error,
    Warning,
    Note,
    Help,
    /// The title is a whole report, rendered by another copy of the engine.
    Rendered,
}

#[derive(Clone, Debug)]
pub struct Section {
    level: Level,
    title: String,
    /// The source line, with its label and with its text as it was when the report was made.
    place: Option<(Place, String, Option<String>)>,
    notes: Vec<(Level, String)>,
}

/// The expression that a report points at, for a tool that underlines it in its file.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Mark {
    pub file: String,
    pub line: u32,
    /// Columns count characters from 1, and `end_column` is that of the first one after the expression.
    pub column: u32,
    pub end_column: u32,
    pub label: String,
}

impl Mark {
    pub fn place(&self) -> Place {
        Place { file: self.file.clone(), line: self.line, column: self.column }
    }
}

impl Section {
    pub fn new(level: Level, title: impl Into<String>) -> Section {
        Section { level, title: title.into(), place: None, notes: Vec::new() }
    }

    /// With no place, the label becomes a note.
    pub fn at(mut self, place: Option<Place>, label: impl Into<String>) -> Section {
        let Some(place) = place else { return self.note(label) };
        let text = place.source_line().filter(|text| !text.is_empty());
        self.place = Some((place, label.into(), text));
        self
    }

    pub fn note(self, text: impl Into<String>) -> Section {
        self.with(Level::Note, text.into())
    }

    pub fn help(self, text: impl Into<String>) -> Section {
        self.with(Level::Help, text.into())
    }

    fn with(mut self, level: Level, text: String) -> Section {
        self.notes.extend((!text.is_empty()).then_some((level, text)));
        self
    }

    pub fn title(&self) -> &str {
        &self.title
    }

    /// Returns `None` if the section has no place, or its source cannot be read.
    fn mark(&self, is_first: bool) -> Option<Mark> {
        let (Place { file, line, column }, label, Some(text)) = self.place.as_ref()? else {
            return None;
        };
        let bytes = source::expression(text, *column);
        let [column, end_column] =
            [bytes.start, bytes.end].map(|end| text[..end].chars().count() as u32 + 1);
        let label = if is_first || self.title.is_empty() {
            label.clone()
        } else {
            format!("{}: {label}", self.title)
        };
        Some(Mark { file: file.clone(), line: *line, column, end_column, label })
    }

    fn group(&self, is_first: bool) -> Group<'_> {
        let level = self.level.into_snippets();
        let mut group = Group::with_title(match is_first {
            true => level.primary_title(&self.title),
            false => level.secondary_title(printable(&self.title)),
        });
        match &self.place {
            Some((place, label, Some(text))) => {
                let span = AnnotationKind::Primary.span(source::expression(text, place.column));
                let line =
                    Snippet::source(text).path(place.shown_file()).line_start(place.line as usize);
                group = group.element(line.annotation(span.label(label)));
            }
            Some((place, label, None)) => {
                let origin = Origin::path(place.shown_file()).line(place.line as usize);
                group = group.element(origin.char_column(place.column.max(1) as usize));
                group = group.element(Level::Note.into_snippets().message(printable(label)));
            }
            None => {}
        }
        let notes = self.notes.iter();
        group.elements(notes.map(|(level, text)| level.into_snippets().message(printable(text))))
    }
}

/// Names come from users, and must not act on the terminal.
fn printable(text: &str) -> String {
    text.replace(|character: char| character.is_control() && character != '\n', "\u{fffd}")
}

impl Level {
    fn into_snippets(self) -> annotate_snippets::Level<'static> {
        match self {
            Level::Error => annotate_snippets::Level::ERROR,
            Level::Warning => annotate_snippets::Level::WARNING,
            Level::Note | Level::Rendered => annotate_snippets::Level::NOTE,
            Level::Help => annotate_snippets::Level::HELP,
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Report(pub Vec<Section>);

impl From<Section> for Report {
    fn from(section: Section) -> Report {
        Report(vec![section])
    }
}

impl Report {
    pub fn rendered(text: &str) -> Report {
        Section::new(Level::Rendered, text).into()
    }

    pub fn headline(&self) -> &str {
        self.0.first().map_or("", Section::title)
    }

    /// The places of the fault, without that of its repair. Those in the workspace come first.
    pub fn marks(&self) -> Vec<Mark> {
        let sections = self.0.iter().enumerate().filter(|it| it.1.level != Level::Help);
        let mut marks = Vec::from_iter(sections.filter_map(|(index, it)| it.mark(index == 0)));
        marks.sort_by_key(|mark| Path::new(&mark.file).is_absolute());
        marks
    }

    pub fn plain(&self) -> String {
        self.render(Renderer::plain())
    }

    /// Renders the report, in colour if standard error is a terminal and the user has not said otherwise.
    pub fn for_stderr(&self) -> String {
        let is_refused = env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty())
            || env::var_os("TERM").is_some_and(|value| value == "dumb");
        let in_colour = !is_refused && std::io::stderr().is_terminal();
        self.render(if in_colour { Renderer::styled() } else { Renderer::plain() })
    }

    fn render(&self, renderer: Renderer) -> String {
        let is_rendered = |section: &Section| section.level == Level::Rendered;
        let render_part = |(number, part): (usize, &[Section])| {
            if is_rendered(&part[0]) {
                return part.iter().map(Section::title).collect();
            }
            let groups = part.iter().enumerate().map(|(i, it)| it.group(number == 0 && i == 0));
            renderer.render(&Vec::from_iter(groups)) + "\n"
        };
        let parts = self.0.chunk_by(|one, next| is_rendered(one) == is_rendered(next));
        parts.enumerate().map(render_part).collect()
    }
}
