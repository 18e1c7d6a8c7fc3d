"""Build the missing message packages of this folder, or those named, into the virtual environment.

The ROS wheels have no tf2_msgs or vision_msgs. These have the upstream fields, and so the upstream
type hashes, of the few messages that rfls uses.
"""

import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from importlib.util import find_spec
from pathlib import Path

HERE = Path(__file__).resolve().parent
MANIFEST = """<package format="3">
  <name>{name}</name>
  <version>0.0.0</version>
  <description>Messages for the tests of rfls.</description>
  <maintainer email="maintainers@rfls.example">The rfls maintainers</maintainer>
  <license>Apache-2.0</license>
  <member_of_group>rosidl_interface_packages</member_of_group>
</package>
"""


def build(name):
    variables = dict(os.environ)
    for path, folder in {
        "PATH": sysconfig.get_path("scripts"),
        "AMENT_PREFIX_PATH": sys.prefix,
        "CMAKE_PREFIX_PATH": sys.prefix,
    }.items():
        variables[path] = os.pathsep.join(filter(None, [folder, os.environ.get(path)]))
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch)
        shutil.copytree(HERE / name, source / "msg")
        shutil.copy(HERE / "CMakeLists.txt", source)
        (source / "package.xml").write_text(MANIFEST.format(name=name))
        settings = {
            "PACKAGE": name,
            "BUILD_TESTING": "OFF",
            "CMAKE_INSTALL_PREFIX": sys.prefix,
            "PYTHON_INSTALL_DIR": os.path.relpath(sysconfig.get_path("platlib"), sys.prefix),
            "Python3_EXECUTABLE": sys.executable,
        }
        for words in (
            ["-B", "build", *(f"-D{key}={value}" for key, value in settings.items())],
            ["--build", "build", "--parallel", str(os.cpu_count())],
            ["--install", "build"],
        ):
            done = subprocess.run(
                ["cmake", *words], cwd=source, env=variables, capture_output=True, text=True
            )
            if done.returncode:
                sys.exit(f"{done.stdout}{done.stderr}{name} could not be built")


def main():
    if sys.prefix == sys.base_prefix:
        sys.exit("The messages are installed into a virtual environment: run this in one.")
    sys.path.remove(str(HERE))  # or each folder here would pass for an installed package
    for name in sys.argv[1:] or sorted({path.parent.name for path in HERE.glob("*/*.msg")}):
        if find_spec(name) is None:
            print(f"Building {name}", flush=True)
            build(name)


if __name__ == "__main__":
    main()
