"""The comparison on real cells, galaxies and shapes that docs/real-data.md reports."""
