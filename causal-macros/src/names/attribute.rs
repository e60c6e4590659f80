//! Finds the attribute being expanded in its source file.

use std::rc::Rc;

use super::outline::Outline;
use super::scope::Scope;
use super::source::{read, Source};

/// The scope in which the attribute being expanded stands, or `None` if its file cannot be read.
/// `name` is that of its item.
pub(crate) fn scope_of_attribute(name: Option<&syn::Ident>) -> Option<Scope> {
    let (_, written) = attribute_as_written()?;
    // An item that a `macro_rules!` declares stands where that macro was called.
    let declared = name.filter(|name| !written.outline().names.contains_key(&name.to_string()));
    let called = declared.and_then(|name| {
        let (_, file) = file_of(name.span().unwrap())?;
        find(&file, &|it| it.macro_arguments.contains(&name.to_string()))
    });
    Some(called.unwrap_or(written))
}

/// Whether the attribute being expanded was written below a generator of tests.
pub(crate) fn is_attribute_late() -> bool {
    matches!(attribute_as_written(), Some((Some(number), scope)) if scope.outline().late_attributes.contains(&number))
}

/// The number of the attribute being expanded, and the scope around its text.
fn attribute_as_written() -> Option<(Option<usize>, Scope)> {
    let call = proc_macro::Span::call_site();
    let (source, file) = file_of(call)?;
    let position = (call.line(), call.column());
    let number = source.attributes.partition_point(|start| *start <= position).checked_sub(1);
    let written = number.and_then(|number| find(&file, &|it| it.attributes.contains(&number)));
    Some((number, written.unwrap_or(file)))
}

fn file_of(span: proc_macro::Span) -> Option<(Rc<Source>, Scope)> {
    let file = std::path::absolute(span.local_file()?).ok()?;
    let source = read(&file)?;
    let scope = Scope::of_file(source.outline.clone(), file, None);
    Some((source, scope))
}

fn find(scope: &Scope, is_wanted: &dyn Fn(&Outline) -> bool) -> Option<Scope> {
    if is_wanted(scope.outline()) {
        return Some(scope.clone());
    }
    let mut children = scope.outline().children();
    children.find_map(|(name, child)| find(&scope.enter(name, child.clone()), is_wanted))
}
