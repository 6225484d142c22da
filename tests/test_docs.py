"""Each page's examples run in order in an empty folder. docs/architecture.md gives the conventions."""

import doctest
import re
import shlex
from pathlib import Path

import pytest

from harness.cli.app import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^(?:<!-- file: (\S+) -->\n+)?```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"^\$ harness (.*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)
LOOSELY = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def matches(shown, printed):
    return doctest.OutputChecker().check_output(shown, printed, LOOSELY)


def text_of(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path, monkeypatch, cli):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for number, (file, language, code) in enumerate(BLOCK.findall(text_of(page))):
        if file:
            Path(file).write_text(code, encoding="utf-8")
        elif language == "python":
            script = tmp_path / f"example{number}.py"
            script.write_text(code, encoding="utf-8")
            exec(compile(code, script, "exec"), names)
        elif language == "pycon":
            example, said = doctest.DocTestParser().get_doctest(code, names, page.name, None, 0), []
            runner = doctest.DocTestRunner(optionflags=LOOSELY)
            assert not runner.run(example, out=said.append, clear_globs=False).failed, "".join(said)
            names.update(example.globs)
        elif language == "console":
            for command, shown in COMMAND.findall(code.replace("\\\n", "")):
                finished = cli(*shlex.split(command, comments=True))
                assert finished.status == 0, (command, finished.err)
                assert not shown.strip() or matches(shown, finished.out), f"{command}\n{finished.out}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", BLOCK.sub("", text_of(page))):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(linked), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in headings]


def test_the_readme_lists_every_page():
    pages = [page.relative_to(ROOT).as_posix() for page in PAGES[1:]]
    assert [page for page in pages if f"({page})" not in text_of(PAGES[0])] == []


def test_the_reference_has_every_command_and_option():
    from typer.main import get_command

    reference = text_of(ROOT / "docs" / "commands.md")
    for name, command in get_command(app).commands.items():
        assert f"harness {name}" in reference
        options = [flag for parameter in command.params for flag in parameter.opts if flag.startswith("--")]
        assert [flag for flag in options if not re.search(rf"{flag}(?![\w-])", reference)] == []
