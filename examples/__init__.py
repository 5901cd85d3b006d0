"""Files for newcomers to copy, shipped as package data."""
