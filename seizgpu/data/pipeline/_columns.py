"""Which feature columns a recording's file gets, and which of them must be computed."""

from collections.abc import Iterable
from typing import NamedTuple

from seizgpu.nn import FeatureExtractor


class Plan(NamedTuple):
    """How one file is made. All names are those in the file.

    Attributes
    ----------
    names : list of str
        All its feature columns, in order.
    copied, computed : list of str
        Those taken from a stored file, and those that `extractor` gives. Any other is left empty.
    extractor : FeatureExtractor, optional
    """

    names: list[str]
    copied: list[str]
    computed: list[str]
    extractor: FeatureExtractor | None

    @property
    def filled(self) -> list[str]:
        has_values = {*self.copied, *self.computed}
        return [name for name in self.names if name in has_values]

    @property
    def empty(self) -> list[str]:
        has_values = {*self.copied, *self.computed}
        return [name for name in self.names if name not in has_values]


class Columns:
    """The feature columns of one run.

    Parameters
    ----------
    extractor : FeatureExtractor
        All that the run may compute.
    name_in_file : dict of str to str
        The column of each of its outputs.
    needed : iterable of str
        The columns that were asked for. A recording that lacks any of them gets all of `extractor`'s.
    keeps_others : bool
        Whether a file keeps columns that `extractor` does not have, as in the cache.
    """

    def __init__(
        self,
        extractor: FeatureExtractor,
        name_in_file: dict[str, str],
        needed: Iterable[str],
        *,
        keeps_others: bool,
    ) -> None:
        self.extractor = extractor
        self.name_in_file = name_in_file
        self.needed = set(needed)
        self.keeps_others = keeps_others
        # Recordings that lack the same columns share an extractor, and so can share a batch.
        self._plans: dict[tuple[str, ...], Plan] = {}

    def plan(self, stored: list[str]) -> Plan:
        """The plan for a recording of which these columns are stored."""
        key = tuple(stored)
        if key not in self._plans:
            self._plans[key] = self._new_plan(stored)
        return self._plans[key]

    def _new_plan(self, stored: list[str]) -> Plan:
        own = list(self.name_in_file.values())
        names = list(dict.fromkeys(stored + own if self.keeps_others else own))
        copied = [name for name in names if name in stored]
        if self.needed.issubset(copied):
            return Plan(names, copied, [], None)
        extractor = self.extractor
        if copied:
            extractor = extractor.without(
                output for output, name in self.name_in_file.items() if name in copied
            )
        return Plan(
            names, copied, [self.name_in_file[output] for output in extractor.feature_names], extractor
        )
