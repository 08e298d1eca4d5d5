"""Starting processes: children, the hub, and the testbed that keeps them."""
