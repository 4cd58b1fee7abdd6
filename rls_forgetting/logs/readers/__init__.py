"""One reader for each kind of log: autopilots' own files, ROS bags and tables."""
