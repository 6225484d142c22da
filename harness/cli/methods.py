"""`harness methods`: list the built-in methods."""

from dataclasses import asdict
from typing import Any

from harness.cli.options import Json
from harness.cli.output import emit


def command(as_json: Json = False) -> None:
    """List the built-in methods and the forms."""
    from harness.methods.forms.registry import FORMS
    from harness.methods.listing import list_methods

    listing = list_methods()

    def readable() -> Any:
        from rich.console import Group
        from rich.text import Text

        from harness.reporting.text.terminal import grid

        rows = [
            (
                *(row.name, row.stages, row.order, row.has_estimator),
                row.description + "".join(f"; :{key}={value}" for key, value in row.options.items()),
            )
            for row in listing
        ]
        return Group(
            grid(("method", "stages", "order", "estimator", "description"), rows),
            Text("S stands for the stages and P for the order, as in ssp3-9. Options show their defaults."),
            Text(f"Add a form as in rk4@differenced. The forms are {', '.join(FORMS)}."),
        )

    emit(as_json, {"methods": [asdict(row) for row in listing], "forms": list(FORMS)}, readable)
