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
    step: Annotated[float | None, Option(metavar="H", help="The step size for --spectrum.")] = None,
    lines: Annotated[bool, Option("--lines", help="Also give |Q_j| for every line.")] = False,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Folder for plots of the region and lines.")
    ] = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Find how much a method amplifies its own roundoff."""
    from harness.analysis.summary import analyze

    if out is not None:
        _check_folder(out, overwrite)
    found = analyze(method, certify, spectrum, step)
    data = found.to_dict()
    if lines:
        data["by_line"] = found.by_line.reset_index().to_dict("records")
    if out is not None:
        from harness.reporting.plots.method import save_method_plots

        data["files"] = save_method_plots(found.scheme, out)

    def readable() -> Any:
        from rich.console import Group

        from harness.reporting.text.terminal import facts, grid

        named = {key.replace("_", " ").replace("ssp", "SSP"): value for key, value in found.facts().items()}
        parts: list[Any] = [facts(named, found.scheme.name, digits=8), ""]
        parts += [grid(header, rows, title) for title, (header, rows) in found.tables().items()]
        if lines:
            title = "|Q_j(z)| at the z where each set has its M"
            parts.append(grid(["line", *found.by_line], found.by_line.itertuples(), title, digits=6))
        return Group(*parts, *(f"Wrote {path}" for path in data.get("files", ())))

    emit(as_json, data, readable)


def _check_folder(out: Path, overwrite: bool) -> None:
    if any(path.exists() and not path.is_dir() for path in (out, *out.parents)):
        raise InputError(f"{out} cannot be a folder: a file is in the way. Choose another --out.")
    plots = [out / f"{name}.{kind}" for name in ("region", "lines") for kind in ("png", "pdf")]
    if not overwrite and (taken := next((path for path in plots if path.exists()), None)):
        raise InputError(f"{taken} is already there. Choose another --out, or add --overwrite.")
