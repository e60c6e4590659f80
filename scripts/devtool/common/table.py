"""Prints tables in Markdown, which is how the docs quote them."""


class Table:
    """Prints each row as it comes, since one may take minutes."""

    def __init__(self, columns: dict[str, str]) -> None:
        """Each heading has an alignment and perhaps a least width, such as `<20` or `>`."""
        self.columns = [(form[0], max(len(heading), int(form[1:] or 0))) for heading, form in columns.items()]
        self.row(*columns)
        print("|" + "".join("-" * (width + 1) + (":|" if side == ">" else "-|") for side, width in self.columns))

    def row(self, *cells: object) -> None:
        padded = (f"{cell!s:{side}{width}}" for cell, (side, width) in zip(cells, self.columns, strict=True))
        print(f"| {' | '.join(padded)} |")
