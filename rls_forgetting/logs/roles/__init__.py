"""Which of a log's channels is the roll, which the aileron, and so on."""
