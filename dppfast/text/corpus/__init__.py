"""Many texts at once: workers, clusters and scoring."""
