"""Computing a sweep's jobs, here or on a cluster."""
