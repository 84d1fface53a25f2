"""Which feature columns a recording's file gets, and which of them must be computed."""

from collections.abc import Iterable
from typing import NamedTuple

from seizgpu.data._recording import Recording
from seizgpu.data.pipeline._pairs import NamedPairs, pair_places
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


def extractor_for(
    recording: Recording, extractor: FeatureExtractor, pairs: NamedPairs | None
) -> FeatureExtractor:
    extractor = extractor.at_rate(recording.sfreq)
    return extractor if pairs is None else extractor.for_pairs(pair_places(pairs, recording.channels))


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
    pairs : "all" or list of pairs of str, optional
        The pairs of channels that get a row, if the rows are not channels.
    """

    def __init__(
        self,
        extractor: FeatureExtractor,
        name_in_file: dict[str, str],
        needed: Iterable[str],
        *,
        keeps_others: bool,
        pairs: NamedPairs | None = None,
    ) -> None:
        self.pairs = pairs
        self.extractor = extractor
        self.name_in_file = name_in_file
        self.needed = set(needed)
        self.keeps_others = keeps_others
        # Recordings that lack the same columns share an extractor, and so can share a batch.
        self._plans: dict[tuple[str, ...], Plan] = {}
        self._plans_of_pairs: dict[tuple[tuple[str, ...], ...], Plan] = {}

    def plan(self, stored: list[str]) -> Plan:
        """The plan for a recording of which these columns are stored."""
        key = tuple(stored)
        if key not in self._plans:
            self._plans[key] = self._new_plan(stored)
        return self._plans[key]

    def plan_for(self, channels: list[str], stored: list[str]) -> Plan:
        """`plan`, with an extractor that gives the rows of a recording that has these channels."""
        plan = self.plan(stored)
        if self.pairs is None or plan.extractor is None:
            return plan
        key = tuple(channels), tuple(stored)
        if key not in self._plans_of_pairs:
            extractor = plan.extractor.for_pairs(pair_places(self.pairs, channels))
            self._plans_of_pairs[key] = plan._replace(extractor=extractor)
        return self._plans_of_pairs[key]

    def extractor_for(self, recording: Recording) -> FeatureExtractor:
        """An extractor of all the run's features, for this recording's rate and rows."""
        return extractor_for(recording, self.extractor, self.pairs)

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
