"""Users' tables as instances: a row is an arm.

A source becomes a `Table` of cells (`sheets`), its columns get their roles (`roles`), the
features become a matrix (`matrix`), and a least-squares fit gives θ and the noise (`fit`).
"""

from .reading import read_diabetes, read_table

__all__ = ["read_diabetes", "read_table"]
