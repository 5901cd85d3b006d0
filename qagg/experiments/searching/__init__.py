"""A search as a sweep: its designs are jobs, and those that it confirms are runs."""
