"""The plumbing that every node shares."""
