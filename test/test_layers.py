"""Imports go one way: each part of the package may use only those listed before it."""

import ast

import pytest

from test.conftest import ROOT

ORDERS = {
    "rfls_ros": "errors text_file estimation parameters tracking analysis recordings ros cli",
    "rfls_ros.estimation": "arrays model engines smoother worst_case em",
    "rfls_ros.tracking": (
        "measurements noise track counters stage kernel life inputs outputs targets pipeline "
        "health arguments tracker"
    ),
}
FILES = sorted((ROOT / "rfls_ros").rglob("*.py"))


def imported_by(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "a relative import would escape this check"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def against_the_layers(module, source):
    wrong = []
    for package, order in ORDERS.items():

        def rank(name, package=package, order=order):
            inside = name.startswith(f"{package}.")
            part = name.removeprefix(f"{package}.").partition(".")[0]
            return order.split().index(part) if inside and part != "__init__" else None

        if (own := rank(module)) is not None:
            wrong += [name for name in imported_by(source) if (rank(name) or 0) > own]
    if not module.startswith(("rfls_ros.ros.", "rfls_ros.cli.")):
        wrong += [name for name in imported_by(source) if name.startswith("rclpy")]
    return wrong


def test_no_import_goes_against_the_layers():
    modules = {".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in FILES}
    found = {name: against_the_layers(name, path.read_text()) for name, path in modules.items()}
    assert len(found) > 100 and {name: wrong for name, wrong in found.items() if wrong} == {}


@pytest.mark.parametrize(
    "line",
    ["import rfls_ros.cli.main", "from rfls_ros.tracking import targets", "def f(): import rclpy"],
)
def test_such_an_import_is_noticed(line):
    assert against_the_layers("rfls_ros.tracking.kernel.singer", line)
