"""`harness problems`: list the built-in problems."""

from dataclasses import asdict
from typing import Any

from harness.cli.options import Json
from harness.cli.output import emit


def command(as_json: Json = False) -> None:
    """List the built-in problems."""
    from harness.problems.catalogue import list_problems

    listing = list_problems()

    def readable() -> Any:
        from harness.reporting.text.terminal import grid

        rows = [
            (
                row.name + "".join(f":{key}={value}" for key, value in row.parameters.items()),
                row.size,
                row.t_end,
                row.closed_form,
                row.description,
            )
            for row in listing
        ]
        table = grid(("problem", "size", "t_end", "closed form", "description"), rows)
        table.caption = "Values shown are defaults. Every problem takes t_end, as in heat:n=200,t_end=0.1."
        table.caption_justify = "left"
        return table

    emit(as_json, {"problems": [asdict(row) for row in listing]}, readable)
