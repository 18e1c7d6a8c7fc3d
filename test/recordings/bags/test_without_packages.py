"""What must work with only the packages that rosdep installs."""

import subprocess
import sys

import numpy as np
import pytest

from rfls_ros.errors import InputError
from rfls_ros.recordings.bags.storage import compression
from rfls_ros.recordings.bags.storage.system_libraries import system_decompressor
from rfls_ros.recordings.reader import read_all
from test.recordings.samples import assert_points, points, write_bag

ROUND_TRIP = """
import sys
sys.modules.update(dict.fromkeys(["rosbags", "mcap", "lz4", "backports", "orjson"]))
from rfls_ros.recordings.reader import read_all
from rfls_ros.recordings.writer import write_measurements
for name in ("a.mcap", "a.db3", "a"):
    write_measurements(f"{sys.argv[1]}/{name}", {"p": ([5], [[1, 2, 3]])})
    assert read_all(f"{sys.argv[1]}/{name}").positions.tolist() == [[1, 2, 3]]
"""


@pytest.fixture
def no_bindings(monkeypatch):
    if not (system_decompressor("zstd") and system_decompressor("lz4")):
        pytest.skip("needs libzstd and liblz4")
    for method in ("zstd", "lz4"):
        monkeypatch.setitem(compression._PACKAGES, method, ("absent", "", ""))
    compression._decompressor.cache_clear()
    yield
    compression._decompressor.cache_clear()


def test_plain_bags_are_written_and_read(tmp_path):
    subprocess.run([sys.executable, "-c", ROUND_TRIP, str(tmp_path)], check=True)


@pytest.mark.parametrize(
    ("storage", "mode"),
    [("sqlite3", "file"), ("sqlite3", "message"), ("mcap", "storage"), ("ros1", "lz4")],
)
def test_the_system_libraries_unpack_bags(tmp_path, no_bindings, storage, mode):
    rows = points(3000, ros=1 if storage == "ros1" else 2)
    assert_points(read_all(write_bag(tmp_path / "bag", rows, storage, mode)), 3000)


@pytest.mark.parametrize(("method", "package"), [("zstd", "zstandard"), ("lz4", "lz4.frame")])
def test_the_system_libraries_on_bad_data(tmp_path, no_bindings, method, package):
    data = np.random.default_rng(0).integers(0, 4, 1 << 20, np.uint8).tobytes()
    packed = pytest.importorskip(package).compress(data)
    assert compression.unpack(method, packed) == data
    assert compression.unpack(method, packed, 200_001) == data[:200_001]
    beginning = compression.unpack(method, packed[: len(packed) // 2])
    assert len(beginning) > 300_000 and data.startswith(beginning)
    assert compression.unpack(method, b"junk" + packed) == compression.unpack(method, b"") == b""
    for content, is_whole in [(packed * 2, True), (packed * 2 + packed[:9], False)] * (
        method == "zstd"
    ):
        (tmp_path / "a").write_bytes(content)
        assert compression.unpack_file(tmp_path / "a", tmp_path / "b") == is_whole
        assert (tmp_path / "b").read_bytes() == data * 2


def test_a_missing_library_is_named(no_bindings, monkeypatch):
    monkeypatch.setattr(compression, "system_decompressor", lambda method: None)
    with pytest.raises(InputError, match="install your system's libzstd"):
        compression.unpack("zstd", b"")
