import importlib
import os
import sys
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

os.environ["MPLBACKEND"] = "Agg"

ROOT = Path(__file__).resolve().parents[1]

# colcon builds out of the source tree. Then it is the installed package that is tested.
if not list(ROOT.glob("rfls_ros/**/*.so")):
    sys.path[:] = [entry for entry in sys.path if Path(entry).resolve() != ROOT] + [str(ROOT)]
    importlib.import_module("rfls_ros")  # now, before pytest puts the source first again


@pytest.fixture(scope="session")
def shared():
    """The folder of reference vectors and real recordings, which is not part of the project."""
    folder = Path(os.environ.get("RFLS_SHARED", ROOT.parent / "shared"))
    if not (folder / "vectors").is_dir():
        pytest.skip("needs the reference vectors and recordings: set RFLS_SHARED to their folder")
    return folder
