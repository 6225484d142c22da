"""`harness audit`: check a method's coefficients."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from harness.cli import options
from harness.cli.output import emit


def command(
    method: options.Method,
    out: Annotated[
        Path | None,
        Option(metavar="FILE", help="Write the method with its faults mended: .rk, .json or .py."),
    ] = None,
    order: Annotated[
        int | None, Option(min=1, metavar="P", help="The order that it should have. Less is a fault.")
    ] = None,
    verbose: options.Verbose = False,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Check a method's orders, accurate digits and nodes, and find a mistyped entry."""
    import warnings

    from harness.analysis.audit import audit
    from harness.errors import HarnessWarning
    from harness.methods.export import export

    found = audit(method, order)
    written = None
    if out is not None and found.repaired is not None:
        written = export(found.repaired, out, overwrite=overwrite)
    elif out is not None:
        reason = "No repair was found" if found.faults else "The method has no fault to mend"
        warnings.warn(f"{reason}, so {out} was not written.", HarnessWarning, stacklevel=1)

    def readable() -> Any:
        from rich.console import Group

        from harness.reporting.text.terminal import cell, facts

        def order(written: int | None, intended: int | None) -> Any:
            return written if written == intended else f"{written} as written, {intended} when mended"

        figures = {
            "stages": found.stages,
            "order": order(found.order, found.intended_order),
            "embedded order": order(found.embedded_order, found.intended_embedded_order),
            "accurate digits": "exact" if found.accurate_digits is None else found.accurate_digits,
            "every tree checked up to order": found.checked_order,
        }
        lines = [*str(found).split("\n"), *([f"Wrote {written}"] if written else [])]
        return Group(*map(cell, lines), *(("", facts(figures)) if verbose else ()))

    emit(as_json, {**found.to_dict(), "repaired_file": written}, readable)
