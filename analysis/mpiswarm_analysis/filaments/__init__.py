"""Finding filaments, and tracing their centre lines."""
