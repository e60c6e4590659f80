"""Lets a variable weaken any one atomic ordering of a crate, so that one build serves them all."""

import re
from dataclasses import dataclass
from pathlib import Path

STRONG = r"(?:\b(?:\w+::)*Ordering::|(?<![\w:]))(Acquire|Release|AcqRel|SeqCst)\b"
PLACE = re.compile(rf"((?:\w+::)*\bfence\({STRONG}\))|{STRONG}")


@dataclass
class Place:
    line: str
    change: str


def add_switches(folder: Path, switch_module: Path) -> list[Place]:
    """Rewrites the crate's own code, up to the tests at the end of each file. `switch_module` defines `weakened`."""
    places: list[Place] = []
    for path in sorted((folder / "src").rglob("*.rs")):
        lines, is_in_use = path.read_text().split("\n"), False
        for index, line in enumerate(lines):
            if re.match(r"mod (loom|tests) \{", line):
                break
            is_in_use |= bool(re.match(r"\s*(pub\S* )?use ", line))
            code, slashes, comment = line.partition("//")

            def switch(found: re.Match[str]) -> str:
                number, is_fence = len(places), found[1]
                change = f"no {found[2]} fence" if is_fence else f"{found[3]} to Relaxed"
                places.append(Place(f"{path.relative_to(folder / 'src')}:{index + 1}", change))
                if is_fence:
                    return f"if !crate::weakened::is({number}) {{ {found[0]} }}"
                return f"crate::weakened::order({number}, {found[0]})"

            if not is_in_use and "compiler_fence" not in code:
                lines[index] = PLACE.sub(switch, code) + slashes + comment
            is_in_use &= ";" not in code
        path.write_text("\n".join(lines))
    with open(folder / "src/lib.rs", "a") as root:
        root.write("\n" + switch_module.read_text())
    return places
