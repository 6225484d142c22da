"""MkDocs hooks: pages from the README and the changelog, and the API reference from the docstrings."""

import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File

import harness

ROOT = Path(__file__).parents[1]
PAGES = {"index.md": "README.md", "changelog.md": "CHANGELOG.md"}
OTHERS = ("LICENSE", "CITATION.cff")


def on_files(files: Any, config: Any) -> Any:
    for page, name in PAGES.items():
        text = (ROOT / name).read_text(encoding="utf-8").replace("](docs/", "](")
        files.append(File.generated(config, page, content=text.replace("](CHANGELOG.md", "](changelog.md")))
    files.append(File.generated(config, "reference.md", content=_reference()))
    for path in (*(ROOT / "outputs" / "shown").iterdir(), *(ROOT / name for name in OTHERS)):
        files.append(File.generated(config, path.relative_to(ROOT).as_posix(), abs_src_path=str(path)))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    """In the repository the figures are one folder further up than on the site."""
    return re.sub(r'([("](?:\.\./)*)\.\./outputs/', r"\1outputs/", markdown)


def _reference() -> str:
    parts = ["# API reference", "From the docstrings. [The API](api.md) is an overview of the same names."]
    for module in (harness, harness.plots, harness.theory):
        parts.append(f"## `{module.__name__}`")
        for name in sorted(set(module.__all__) - {"plots", "theory"}):
            thing = getattr(module, name)
            heading = f"    options:\n      heading: {name}\n      toc_label: {name}"
            parts.append(f"::: {thing.__module__}.{thing.__name__}\n{heading}")
    return "\n\n".join(parts)
