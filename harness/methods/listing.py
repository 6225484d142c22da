"""The catalogue as a table."""

from collections.abc import Mapping
from dataclasses import dataclass

from harness.methods.catalogue import CATALOGUE
from harness.methods.lookup import as_scheme
from harness.methods.order import orders


@dataclass(frozen=True)
class MethodListing:
    """A row of `harness methods`. What depends on a family's size is None."""

    name: str
    stages: int | None
    order: int | None
    has_estimator: bool
    options: Mapping[str, str]
    description: str


def list_methods() -> list[MethodListing]:
    """Every built-in method and family."""
    listing = []
    for name, entry in CATALOGUE.items():
        example = as_scheme(entry.sample_names(name)[-1])
        stages = None if name.endswith(("-S", "-P")) else example.method_stages
        order = None if name.endswith("-P") or "digits" in entry.options else orders(example).order
        listing.append(
            MethodListing(name, stages, order, example.has_estimator, dict(entry.options), entry.description)
        )
    return listing
