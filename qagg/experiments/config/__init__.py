"""From the command line and study files to a checked list of jobs."""
