"""`harness show`: print a method as it is written."""

from typing import Annotated

from typer import Option

from harness.cli import options
from harness.cli.output import emit
from harness.errors import InputError


def command(
    method: options.Method,
    language: Annotated[
        str, Option("--as", metavar="LANGUAGE", help="rk, or a step function in python, c, fortran or julia.")
    ] = "rk",
    fma: Annotated[
        bool, Option("--fma", help="Fuse multiplications with additions, as `run --fma` does.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Print a method's scheme, or a step function."""
    from harness.methods.code.languages import step_function
    from harness.methods.lookup import as_scheme

    scheme, language = as_scheme(method), language.lower()
    if fma and language == "rk":
        raise InputError("--fma changes a step function, not the scheme. Add --as c, for example.")
    text = str(scheme) if language == "rk" else step_function(scheme, language, fma=fma)
    if as_json:
        shown = {"method": scheme.name, "stages": scheme.stages, "lines": scheme.body.splitlines()}
        emit(True, {**shown, "language": language, "text": text}, str)
    else:
        print(text, end="")
