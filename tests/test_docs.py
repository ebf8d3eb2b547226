"""The code in the README, the manual and the examples runs, and prints what the manual shows."""

import re
import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
import sklearn
from packaging.version import Version

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
EXAMPLE = runpy.run_path(str(ROOT / "docs" / "refresh.py"))["EXAMPLE"]
# The manual's output comes from scikit-learn 1.9. Older trees share a forecast out differently.
HAS_OLDER_TREES = Version(sklearn.__version__) < Version("1.9")


def examples(page):
    return list(EXAMPLE.finditer(page.read_text("utf-8")))


def assert_alike(printed, shown, *, slack):
    """Compare words exactly and numbers roughly: trees differ between scikit-learn versions."""
    number = r"-?\d+(?:\.\d*)?"
    assert re.sub(number, " ", printed).split() == re.sub(number, " ", shown).split()
    found, expected = (list(map(float, re.findall(number, text))) for text in (printed, shown))
    assert found == pytest.approx(expected, rel=0.05, abs=slack)


def headings(page):
    titles = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_page_runs_and_prints_what_it_shows(page, capsys):
    namespace = {"__name__": "__main__"}
    for example in examples(page):
        exec(compile(example["code"], page.name, "exec"), namespace)
        printed = capsys.readouterr().out
        if example["output"] is not None:
            slack = 1.0 if HAS_OLDER_TREES and "contributions" in example["code"] else 0.25
            assert_alike(printed, example["output"], slack=slack)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for file, heading in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / (file or page.name)
        assert target.exists(), file
        assert not heading or heading in headings(target), f"{file}#{heading}"


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_example_runs(script, capsys):
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out
