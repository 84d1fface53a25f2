"""What a run on a store did."""

from dataclasses import dataclass, field


@dataclass
class Outcome:
    """What a run did, by recording name.

    Attributes
    ----------
    computed, kept : list of str
        Recordings written now, and those that were up to date.
    failed : dict of str to str
        The cause of each failure.
    notes : dict of str to list of str
        What was assumed or left out.
    rows : int
        Rows in the computed and kept recordings.
    recomputed : dict of str to str
        Why each recording that the store had already was written again.
    reused : list of str
        Those of `computed` whose features were all stored already, so that only their labels, patient or
        name are new.
    """

    computed: list[str] = field(default_factory=list)
    kept: list[str] = field(default_factory=list)
    failed: dict[str, str] = field(default_factory=dict)
    notes: dict[str, list[str]] = field(default_factory=dict)
    rows: int = 0
    recomputed: dict[str, str] = field(default_factory=dict)
    reused: list[str] = field(default_factory=list)
