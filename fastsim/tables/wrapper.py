"""A table that is made from the rows of another."""

from collections.abc import Collection

from .table import Columns


class Wrapper(Columns):
    def __init__(self, table: Columns) -> None:
        vars(self).update(vars(table))  # it shares the remarks, and the columns that are given up
        self.whole, self.in_place, self.columnar = table, False, False

    @property
    def optional(self) -> Collection[str]:
        return self.whole.optional

    @optional.setter
    def optional(self, names: Collection[str]) -> None:
        self.whole.optional = names
