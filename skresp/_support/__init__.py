"""What surrounds the arithmetic: threads, tasks, files, and libraries that load on first use."""
