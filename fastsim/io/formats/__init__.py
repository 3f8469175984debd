"""One reader for each format. Those that need Polars load on first use."""
