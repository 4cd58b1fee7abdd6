"""The settings of each node, one file a node."""
