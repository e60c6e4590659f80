"""Joins the library of a crate into one module, so that one attribute covers all of it."""

import re
from pathlib import Path

FILE_MODULE = re.compile(r"^([ \t]*(?:pub(?:\([\w: ]+\))? )?mod (\w+));", re.M)
# What must stay at the crate's root: inner attributes and docs, and `extern crate` lines.
HEADER = re.compile(r"\A(?:\s*(?://(?!/).*|/\*(?s:.*?)\*/|#!\[(?:[^\[\]]|\[[^\]]*\])*\]))*")
EXTERN_CRATE = re.compile(r"^(?:#\[.*\]\n|//.*\n)*(?:pub )?extern crate .*;\n", re.M)


def joined(file: Path, folder: Path) -> str:
    """The file's text, with each `mod name;` written inline."""

    def inline(declaration: re.Match[str]) -> str:
        name = declaration[2]
        for child in (folder / f"{name}.rs", folder / name / "mod.rs"):
            if child.is_file():
                return f"{declaration[1]} {{\n{joined(child, folder / name)}\n}}"
        return declaration[0]

    return FILE_MODULE.sub(inline, file.read_text())


def library(source: Path, attribute: str) -> str:
    """The text of a `lib.rs` that has the whole crate in one module with this attribute."""
    text = joined(source / "src/lib.rs", source / "src")
    header = HEADER.findall(text)[0]
    body = text[len(header) :]
    crates = "".join(EXTERN_CRATE.findall(body))
    body = EXTERN_CRATE.sub("", body)
    # Everything has moved one level down, except the exported macros.
    macros = re.findall(r"((?:^(?:#\[|//).*\n)+)macro_rules! (\w+)", body, re.M)
    exported = [name for above, name in macros if "#[macro_export" in above and "#[cfg(" not in above]
    body = re.sub(r"\bcrate::(?!alloc\b|std\b)", "crate::checked::", body)
    body += "".join(f"\npub use crate::{name};" for name in exported)
    allowance = "#![allow(macro_expanded_macro_exports_accessed_by_absolute_paths, missing_docs)]"
    module = f"{attribute}\npub mod checked {{{body}\n}}\npub use checked::*;\n"
    return f"{header}\n{allowance}\n{crates}{module}"
