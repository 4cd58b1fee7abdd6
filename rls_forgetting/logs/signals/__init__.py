"""Work on one signal at a time: its stamps, its bad samples, its angles."""
