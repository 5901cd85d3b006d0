"""A study's `search` section, from its text to checked designs."""
