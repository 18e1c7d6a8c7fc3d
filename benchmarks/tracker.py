"""The tracker node, as the live benchmarks start it. Its first argument is an executor."""

import sys

from rfls_ros.ros.main import main

if __name__ == "__main__":
    sys.exit(main(default_executor=sys.argv[1] == "default"))
