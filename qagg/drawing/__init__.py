"""Queueing diagrams: `diagram` says what to show, `layout` where, and `scene` with which shapes."""
