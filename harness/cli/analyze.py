"""`harness analyze`: a method's amplification factors, stability and accuracy."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from harness.cli import options
from harness.cli.output import emit
from harness.errors import InputError


def command(
    method: options.Method,
    certify: Annotated[bool, Option("--certify", help="Prove bounds for M, 1e-6 apart.")] = False,
    spectrum: Annotated[
        Path | None, Option(metavar="FILE", help="Eigenvalues, as text or .npy. Needs --step.")
    ] = None,
    matrix: Annotated[
        Path | None,
        Option(metavar="FILE", help="The L of y' = Ly: NumPy, Matrix Market or text. Needs --step."),
    ] = None,
    step: Annotated[
        float | None, Option(metavar="H", help="The step size for --spectrum or --matrix.")
    ] = None,
    rtol: Annotated[
        float | None,
        Option(help="For rkc, rkl and rkg: find the most stages that are safe."),
    ] = None,
    precision: Annotated[
        str | None, Option(metavar="NAME", help="The working precision for --rtol. [default: float64]")
    ] = None,
    lines: Annotated[bool, Option("--lines", help="Also give |Q_j| for every line.")] = False,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Folder for plots of the region and lines.")
    ] = None,
    verbose: options.Verbose = False,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Find how much a method amplifies its own roundoff."""
    from harness.analysis.summary import analyze

    if out is not None:
        _check_folder(out, overwrite, matrix is not None)
    found = analyze(method, certify, spectrum, step, matrix, rtol=rtol, precision=precision)
    data = found.to_dict()
    if lines:
        data["by_line"] = found.by_line.reset_index().to_dict("records")
    if out is not None:
        from harness.reporting.plots.method import save_method_plots

        data["files"] = save_method_plots(found.scheme, out, matrix, step)

    def readable() -> Any:
        from rich.console import Group
        from rich.table import Table
        from rich.text import Text

        from harness.analysis.wording import line_place
        from harness.reporting.text.terminal import cell, facts, grid

        table = Table(box=None, show_header=False)
        for row in found.main_figures():
            table.add_row(*map(Text, row))
        parts: list[Any] = [
            Text(cell(found.answer)),
            "",
            table,
            "",
            *(Text(cell(note)) for note in found.notes),
        ]
        if verbose:
            figures = found.facts() | (found.matrix.to_dict() if found.matrix else {})
            named = {key.replace("_", " ").replace("ssp", "SSP"): value for key, value in figures.items()}
            parts += ["", facts(named, digits=8), ""]
        if verbose or certify:
            parts += [grid(header, rows, title) for title, (header, rows) in found.tables().items()]
        else:
            parts.append(Text("--verbose gives the other sets, the stability intervals and the estimator."))
        if lines:
            title = "|Q_j(z)| at the z where each set has its M"
            rows = [(line_place(found.scheme, line), *rest) for line, *rest in found.by_line.itertuples()]
            parts.append(grid(["line", *found.by_line], rows, title))
        return Group(*parts, *(f"Wrote {path}" for path in data.get("files", ())))

    emit(as_json, data, readable)


def _check_folder(out: Path, overwrite: bool, with_matrix: bool) -> None:
    if any(path.exists() and not path.is_dir() for path in (out, *out.parents)):
        raise InputError(f"{out} cannot be a folder: a file is in the way. Choose another --out.")
    names = ["region", "lines", *["pseudospectrum"] * with_matrix]
    plots = [out / f"{name}.{kind}" for name in names for kind in ("png", "pdf")]
    if not overwrite and (taken := next((path for path in plots if path.exists()), None)):
        raise InputError(f"{taken} is already there. Choose another --out, or add --overwrite.")
