"""What event names mean: by our own words, by the user's words for a seizure, and by the user's table."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from seizgpu.data._recording import ReadOptions
from seizgpu.data.annotations._event_names import EventNames, read_event_names
from seizgpu.data.annotations._words import (
    NO,
    YES,
    Meaning,
    folded,
    holds_words_of,
    marks_a_start,
    marks_an_end,
    usual_meaning,
)

HOW_TO_TELL = (
    "Give their meanings in the event_names.csv that `seizgpu inspect` writes and set data.event_names to "
    "it, "
    "or set data.seizure_labels to all the words that mean a seizure."
)
# BrainVision puts a marker's type before its name.
_MARKER_TYPE = re.compile(r"^(?:stimulus|comment|response|event|annotation|user\w*)/ ?")
_OF_TABLE = {
    "seizure": Meaning.SEIZURE,
    "onset": Meaning.SEIZURE,
    "end": Meaning.SEIZURE,
    "other": Meaning.OTHER,
}


@dataclass(frozen=True)
class Reading:
    """What one name means.

    Attributes
    ----------
    edge : {"onset", "end"}, optional
        Which edge of a span it marks, if it names one.
    is_users : bool
        The user's table has overridden our reading.
    """

    meaning: Meaning
    edge: str | None = None
    is_users: bool = False

    @property
    def word(self) -> str:
        """The meaning as the table of event names spells it."""
        if self.meaning is Meaning.SEIZURE:
            return self.edge or "seizure"
        return "other" if self.meaning in (Meaning.BACKGROUND, Meaning.OTHER) else "unknown"


def _edge_of(text: str) -> str | None:
    if marks_an_end(text):
        return "end"
    return "onset" if marks_a_start(text) else None


@dataclass(frozen=True)
class Vocabulary:
    """`labels` are the user's words for a seizure, in place of ours.

    `names` is the user's table, which overrides both.
    """

    labels: Sequence[str] | None = None
    names: EventNames | None = None

    @classmethod
    def of(cls, options: ReadOptions) -> "Vocabulary":
        names = None if options.event_names is None else read_event_names(options.event_names)
        return cls(options.seizure_labels, names)

    def _given_labels(self, text: str, usual: Meaning) -> Meaning:
        """The meaning of a name when the user has listed all those that mean a seizure."""
        if self.labels is None:
            return usual
        word = folded(text)
        if {word, _MARKER_TYPE.sub("", word)} & set(map(folded, self.labels)):
            return Meaning.SEIZURE
        if word in YES:
            return Meaning.OTHER
        # The user may have forgotten this name, or this variant of a listed one.
        is_variant = usual is Meaning.UNKNOWN and any(holds_words_of(text, label) for label in self.labels)
        if usual is Meaning.SEIZURE or is_variant:
            return Meaning.DOUBTFUL
        return Meaning.OTHER if usual is Meaning.UNKNOWN and word else usual

    def reading(self, text: str, ours: Meaning) -> Reading:
        """Our meaning of a name, unless the user's table differs from it."""
        reading = Reading(ours, _edge_of(text))
        stated = None if self.names is None else self.names.get(text)
        # Where they agree, ours is kept, since it knows more: "other" may be a claim of no seizure.
        if stated is None or stated == reading.word:
            return reading
        if stated == "unknown":
            return Reading(Meaning.DOUBTFUL, reading.edge, is_users=True)
        return Reading(_OF_TABLE[stated], stated if stated in ("onset", "end") else None, is_users=True)

    def readings(self, texts: Sequence[str], *, flags: bool = False) -> dict[str, Reading]:
        """Read each of an annotation's distinct names.

        With `flags`, 1 and 0 mean yes and no, unless other numbers show them to be codes.
        """
        words = {text: folded(text) for text in dict.fromkeys(texts)}
        has_codes = any(re.fullmatch(r"-?[\d.]+", word) and word not in "01" for word in words.values())
        found = {}
        for text, word in words.items():
            usual = usual_meaning(text)
            if flags and not has_codes and word in YES + NO:
                usual = Meaning.SEIZURE if word in YES else Meaning.BACKGROUND
            found[text] = self.reading(text, self._given_labels(text, usual))
        return found

    def meanings(self, texts: Sequence[str], *, flags: bool = False) -> dict[str, Meaning]:
        return {text: reading.meaning for text, reading in self.readings(texts, flags=flags).items()}


def meanings(texts: Sequence[str], *, flags: bool = False) -> dict[str, Meaning]:
    """The meanings by our own words alone."""
    return Vocabulary().meanings(texts, flags=flags)
