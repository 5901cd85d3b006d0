"""The two-level method of Koike, Yoshii, Miyamoto, Hirose and Kinoshita (2018)."""

from qagg.aggregates.routes.aggregate import Routes

__all__ = ["Routes"]
