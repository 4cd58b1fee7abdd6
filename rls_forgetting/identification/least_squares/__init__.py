"""The plain least-squares fit of roll, for any terms. `assessment.assess` is the default."""
