"""`python -m rfls_ros.cli` is `rfls`."""

import sys

from rfls_ros.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
