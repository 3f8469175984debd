"""What the machine offers: threads, executors and optional packages."""
