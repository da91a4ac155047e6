"""The manual's snippets run, its links lead somewhere, and it names every key and public name."""

import re
import shlex
import tomllib
from pathlib import Path
from pkgutil import resolve_name

import pytest

import netrisk
from netrisk.cli import main
from netrisk.study.building import settings_of
from netrisk.study.catalogue import CATALOGUES
from netrisk.study.examples import copy_example, examples
from netrisk.study.sections import SECTIONS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("networks/**/README.md"))]
TEXT = {page: page.read_text(encoding="utf-8") for page in PAGES}
STUDY_SECTIONS = {"network", "hazard", "components", "output", *SECTIONS}


def blocks(page, *languages):
    found = re.findall(r"^```(\w+)\n(.*?)^```", TEXT[page], re.DOTALL | re.MULTILINE)
    return [(language, code) for language, code in found if language in languages]


def pages_with(*languages):
    return [pytest.param(page, id=str(page.relative_to(ROOT))) for page in PAGES if blocks(page, *languages)]


@pytest.mark.parametrize("page", pages_with("python", "sh"))
def test_the_python_and_the_commands_run(page, tmp_path, monkeypatch):
    """In a folder with every example. A TOML block that starts with a file's name is saved as that file."""
    for name in examples():
        copy_example(name, tmp_path / name)
    monkeypatch.chdir(tmp_path / page.parent.name if page.parent.name in examples() else tmp_path)
    names = {}
    for language, code in blocks(page, "python", "sh", "toml"):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language == "toml" and (named := re.match(r"# (\S+\.toml)\n", code)):
            Path(named[1]).write_text(code, encoding="utf-8")
        for line in re.findall(r"^netrisk (.*)", code.replace("\\\n", ""), re.MULTILINE) * (language == "sh"):
            with pytest.raises(SystemExit) as stop:
                main(shlex.split(line, comments=True))
            assert not stop.value.code, line


@pytest.mark.parametrize("page", pages_with("toml"))
def test_the_study_sections_load(page, tmp_path):
    for _, code in blocks(page, "toml"):
        tomllib.loads(code)
        if STUDY_SECTIONS & set(re.findall(r"^\[+(\w+)\]", code, re.MULTILINE)):
            (tmp_path / "study.toml").write_text(code, encoding="utf-8")
            netrisk.load_study(tmp_path / "study.toml")


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere():
    broken = []
    for page, text in TEXT.items():
        for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
            target = page.parent / file if file else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {file}#{anchor}")
    assert not broken


def test_the_readme_lists_every_page():
    assert [page.name for page in ROOT.glob("docs/*.md") if f"docs/{page.name}" not in TEXT[PAGES[0]]] == []


def test_every_public_name_is_in_the_reference():
    reference = TEXT[ROOT / "docs" / "python.md"]
    assert [name for name in netrisk.__all__ if not re.search(rf"`{name}\b", reference)] == []


def test_every_study_key_is_explained():
    catalogues = [*CATALOGUES.values(), SECTIONS]
    targets = [resolve_name(target) for catalogue in catalogues for target in catalogue.values()]
    keys = {key for one in (*targets, netrisk.read_network, netrisk.Components) for key in settings_of(one)}
    manual = "\n".join(TEXT.values())
    assert sorted(key for key in keys if not re.search(rf"`{key}\b|\b{key} = ", manual)) == []
