"""Reads which modules of a Rust crate import which."""

import graphlib
import re
from collections import defaultdict
from pathlib import Path

Module = tuple[str, ...]

NOT_CODE = re.compile(r'''//[^\n]*|r#".*?"#|"(?:\\.|[^"\\])*"|'(?:\\.|[^\\'])\'''', re.S)
USE = re.compile(r"^( *)(pub\S* )?use ([^;]*);", re.M)


def paths(tree: str, prefix: Module = ()) -> list[Module]:
    """Spells out a `use` tree."""
    head, brace, inside = tree.strip().partition("{")
    prefix += tuple(name for part in head.split("::") if (name := part.strip()) not in ("", "self"))
    if not brace:
        return [prefix] if tree.strip() else []
    parts, depth = [""], 0
    for character in inside[:-1]:
        depth += (character == "{") - (character == "}")
        if character == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += character
    return [path for part in parts for path in paths(part, prefix)]


class Modules:
    def __init__(self, root: Path) -> None:
        self.code: dict[Module, str] = {}
        for file in root.rglob("*.rs"):
            parts = file.relative_to(root).with_suffix("").parts
            if "tests" not in parts:
                code = NOT_CODE.sub("", file.read_text()).split("#[cfg(test)]\nmod tests {")[0]
                self.code[parts[:-1] if parts[-1] in ("mod", "lib", "main") else parts] = code

    def resolve(self, module: Module, path: Module) -> Module | None:
        """The file that defines what `path` names in `module`, or None for another crate's."""
        if path[0] not in ("crate", "super") and module + (path[0].split(" as ")[0],) not in self.code:
            return None
        for index, part in enumerate(path):
            name = part.split(" as ")[0]
            if name in ("crate", "super"):
                module = () if name == "crate" else module[:-1]
            elif module + (name,) in self.code:
                module += (name,)
            else:
                return self.origin(module, name, path[index + 1 :])
        return module

    def origin(self, module: Module, name: str, rest: Module) -> Module | None:
        """Follows `name` through the imports of `module`."""
        for indent, public, tree in USE.findall(self.code[module]):
            for path in paths(tree) if public or not indent else []:
                if path and path[-1].split(" as ")[-1] == name:
                    return self.resolve(module, path + rest)
                source = self.resolve(module, path[:-1]) if path[1:] and path[-1] == "*" else None
                if source and re.search(rf"\b(fn|struct|enum|trait|type|const) {name}\b", self.code[source]):
                    return source
        return module

    def imports(self, module: Module) -> set[Module]:
        code, found = self.code[module], []
        for indent, _, tree in USE.findall(code):
            # In an inline module, `super` is this file.
            found += [path for path in paths(tree) if path and not (indent and path[0] == "super")]
        by_name = {path[-1].split(" as ")[-1]: path for path in found}
        for text in re.findall(r"(?<![\w:$])\w+(?:::\w+)+", USE.sub("", code)):
            first, *rest = text.split("::")
            found.append(by_name.get(first, (first,)) + tuple(rest))
        return {target for path in found if (target := self.resolve(module, path)) not in (None, module)}


def cycle(root: Path) -> list[Module] | None:
    crate, files, siblings = Modules(root), defaultdict(set), defaultdict(set)
    for module in crate.code:
        for target in crate.imports(module):
            files[module].add(target)
            shared = next((n for n, (a, b) in enumerate(zip(module, target)) if a != b), None)
            if shared is not None:
                siblings[module[: shared + 1]].add(target[: shared + 1])
    try:
        for graph in (files, siblings):
            graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return error.args[1][::-1]
    return None
