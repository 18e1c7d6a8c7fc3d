"""The node, with inboxes that know no times of arrival, as on Humble's Cyclone DDS."""

import sys

from rfls_ros.ros.main import main
from rfls_ros.ros.node.inputs.inbox import Inbox

if __name__ == "__main__":
    take = Inbox.take
    Inbox.take = lambda inbox: [(0, message) for _, message in take(inbox)]
    sys.exit(main())
