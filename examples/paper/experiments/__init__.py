"""One experiment a file. Its `run(settings)` writes its tables and pictures."""
