"""The manual says what the code does."""

import re

import pytest

import rfls_ros
from rfls_ros.parameters.definitions import DEFINITIONS
from rfls_ros.tracking.counters import CAUSES
from test.conftest import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def row_of(definition):
    default = definition.default
    default = str(default).lower() if isinstance(default, bool) else str(default) or '""'
    allowed = re.sub(r"^a (whole )?number from | of up to 255 characters", "", definition.allowed)
    cells = f"`{definition.name}`", f"`{default}`", allowed
    return (
        f"| {' | '.join(cells)} | {'yes' if definition.live else 'no'} | {definition.description} |"
    )


def test_the_parameter_table_is_the_definition():
    rows = re.findall(r"^\| `[a-z_.]+` \|.*$", page("parameters.md"), re.MULTILINE)
    assert rows == [row_of(definition) for definition in DEFINITIONS.values()]


def test_every_cause_and_public_name_is_documented():
    assert set(re.findall(r"^\| `(\w+)` \|", page("faults.md"), re.MULTILINE)) == set(CAUSES)
    assert [name for name in rfls_ros.__all__ if f"`{name}" not in page("python.md")] == []


def test_the_python_examples_run():
    scope = {}
    for code in re.findall(r"```python\n(.*?)```", page("python.md"), re.DOTALL):
        exec(code, scope)
    assert len(scope["track"]) == 500 and scope["fit"].converged


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    for name, anchor in re.findall(r"\]\(([\w./-]+)#?([\w-]*)\)", path.read_text(encoding="utf-8")):
        target = path.parent / name
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
