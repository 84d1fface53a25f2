"""Which words mean a seizure, which mean something else, and which leave it open."""

import re
import unicodedata
from collections.abc import Sequence
from enum import Enum
from functools import lru_cache


class Meaning(Enum):
    SEIZURE = "a seizure"
    BACKGROUND = "says that there is no seizure"
    OTHER = "not a seizure"
    DOUBTFUL = "may be a seizure"
    UNKNOWN = "not understood"


_NOUNS = (
    r"szs?|seiz|seizures?|ictal|crises?|crisi|crisis|anfall|anfalle|krampfanfall|aanval|convulsions?|"
    r"convulsao|"
    r"(?:fn|gn|sp|cp|ab|tn|cn|tc|at|my)sz|s?gtcs?|fbtcs?|fias|tonic\W*clonic|status epilepticus|"
    r"absences?(?! (?:of|de)\b)|epileptic spasms?"
)
_ADJECTIVES = (
    r"(?:(?:a|an|any|of|for|or|and|evidence|signs?|definite|obvious|clear|further|more|other|new|true|real|"
    r"(?:sub|electro)?clinical|electrographic|eeg|epileptic|focal|generali[sz]ed)[ /-]+)*"
)
_SEIZURE = re.compile(rf"\b(?:{_NOUNS})\b|発作|癫痫发作|судорог|приступ")
# Phrases that hold a seizure's name and mean that there is none.
_DENIED = re.compile(
    r"\b(?:no|not|without|keine?|pas de|sans|senza|sin|free of|absence of|negative "
    rf"for)[ -]*{_ADJECTIVES}(?:{_NOUNS})\b"
    rf"(?: (?:or|and|nor) {_ADJECTIVES}(?:{_NOUNS})\b)*|"
    rf"\b(?:non|pre|post|inter)\W*(?:{_NOUNS})\b|"
    rf"\b(?:{_NOUNS})\W*(?:free|absent|none|no|false|not (?:seen|present|observed|recorded))\W*$|"
    r"\bseizure\W*free\b|anfallsfrei|発作なし|非発作|発作間欠"
)
_NOT_EPILEPTIC = re.compile(
    r"\b(?:non\W*epileptic|not epileptic|psychogenic|pseudo\W*seizures?|pnes|nesz|"
    rf"(?:functional|dissociative) (?:{_NOUNS})|anti\W*seizure|seizure (?:medication|meds?|drugs?|"
    r"precautions?))\b"
)
_HEDGED = re.compile(
    r"\?|\b(?:possibl[ey]|poss|probabl[ey]|prob|suspect\w*|suspici\w*|query|questionable|(?:un)?likely|maybe|"
    r"unclear|"
    r"uncertain|equivocal|like|r/o|rule out|vs|versus|button|alarm|detect(?:or|ion)|false|history|risk|"
    r"verdacht|fraglich\w*)\b|"
    rf"\b(?:no|not|never)\b[^,;:.()]*\b(?:{_NOUNS})\b"
)
_SUSPICIOUS = re.compile(
    r"\b(?:attacks?|episodes?|events?|spells?|fits?|auras?|jerk\w*|twitch\w*|shak\w*|stiff\w*|star(?:e|ing)|"
    r"tonic|clonic|"
    r"atonic|myoclon\w*|spasms?|automatisms?|unresponsive|deviat\w*|rhythmic|evol\w*|epileptic|abnormal|"
    r"button|typical)\b"
)
_BACKGROUND = re.compile(r"\b(?:bckg|background|baseline|normal|healthy)\b")
_OTHER = re.compile(
    r"\b(?:impd|imped\w*|calibrat\w*|cal|montage|filter|gain|electrodes?|recording|rec|segment|boundary|edge|"
    r"bad|acq|"
    r"arti?e?facts?|artf|noise|eyem|chew\w*|shiv|musc|muscle|elec|elpp|emg|ecg|ekg|eog|blink\w*|eyes?|eo|ec|"
    r"augen|yeux|"
    r"mov(?:e|ing|ements?)|talk\w*|eat\w*|drink\w*|cough\w*|swallow\w*|yawn\w*|read\w*|rest\w*|"
    r"a?sleep\w*|awake\w*|wake\w*|drows\w*|arousal|n?rem|stage|spindles?|k complex|apno?ea|hypopno?ea|"
    r"snor\w*|lights?|"
    r"photic|photo|ips|hz|flash\w*|hv|hyperventilat\w*|stim\w*|response|trigger|task|trial|fixation|cue|tone|"
    r"sync\w*|"
    r"spikes?|spsw|sharps?|ieds?|gped|pled|slowing|alpha|video|camera|nurse|medication|battery)\b"
)
_END = re.compile(
    r"\b(?:ends?|ended|stops?|stopped|offset|off|over|finish(?:ed)?|terminat\w*|ceas\w*|cessation|fin|fine|"
    r"ende)\b"
)
_START = re.compile(r"\b(?:onset|starts?|started|begins?|began|on|debut|inizio|beginn|anfang)\b")
_YES, _NO = ("1", "true", "yes"), ("0", "false", "no")


def _folded(text: str) -> str:
    """Without letter case or full-width forms; 2.0 as 2."""
    return re.sub(r"^(-?\d+)\.0*$", r"\1", unicodedata.normalize("NFKC", text).strip().casefold())


def _words(text: str) -> str:
    spaced = re.sub(r"[_\d\s]+|(?<=[a-z])(?=[A-Z][a-z])", " ", unicodedata.normalize("NFKC", text))
    # Latin accents alone are dropped.
    return unicodedata.normalize(
        "NFC", re.sub(r"(?<=[a-z])[\u0300-\u036f]", "", unicodedata.normalize("NFD", spaced.casefold()))
    ).strip()


@lru_cache(4096)
def _usual_meaning(text: str) -> Meaning:
    words = _words(text)
    if _NOT_EPILEPTIC.search(words):
        return Meaning.DOUBTFUL if _HEDGED.search(words.replace("not epileptic", "")) else Meaning.OTHER
    rest, denials = _DENIED.subn(",", words)
    if _SEIZURE.search(rest):
        return Meaning.DOUBTFUL if _HEDGED.search(rest) else Meaning.SEIZURE
    if denials:
        return Meaning.BACKGROUND
    if _SUSPICIOUS.search(rest):
        return Meaning.UNKNOWN
    if _BACKGROUND.search(rest):
        return Meaning.BACKGROUND
    return Meaning.OTHER if _OTHER.search(rest) else Meaning.UNKNOWN


def meanings(
    texts: Sequence[str], labels: Sequence[str] | None = None, *, flags: bool = False
) -> dict[str, Meaning]:
    """The meaning of each of an annotation's distinct events.

    `labels` are the user's own words for a seizure. With `flags`, 1 and 0 mean yes and no, unless other
    numbers show them to be codes.
    """
    folded = {text: _folded(text) for text in texts}
    flags = flags and not any(
        re.fullmatch(r"-?[\d.]+", word) and word not in "01" for word in folded.values()
    )
    found = {}
    for text, word in folded.items():
        usual = (
            Meaning.SEIZURE
            if flags and word in _YES
            else Meaning.BACKGROUND
            if flags and word in _NO
            else _usual_meaning(text)
        )
        if labels is None:
            found[text] = usual
        elif word in map(_folded, labels):
            found[text] = Meaning.SEIZURE
        elif usual is Meaning.UNKNOWN or word in _YES:
            found[text] = Meaning.OTHER if word else Meaning.UNKNOWN
        else:
            found[text] = Meaning.DOUBTFUL if usual is Meaning.SEIZURE else usual
    return found


def is_seizure(text: str, labels: Sequence[str] | None = None) -> bool:
    return meanings([text], labels)[text] is Meaning.SEIZURE


def is_familiar(text: str) -> bool:
    return _usual_meaning(text) in (Meaning.BACKGROUND, Meaning.OTHER) or _folded(text) in _NO


def denies_seizures(text: str) -> bool:
    """Whether the words speak of seizures' absence, where "normal" or "baseline" may be about anything."""
    return _usual_meaning(text) is Meaning.BACKGROUND and bool(re.search(r"bckg|seiz|sz", _words(text)))


def marks_an_end(text: str) -> bool:
    return bool(_END.search(_words(text))) and not marks_a_start(text)


def marks_a_start(text: str) -> bool:
    words = _words(text)
    start, end = _START.search(words), _END.search(words)
    return start is not None and (end is None or (start[0] != "on" and start.start() < end.start()))
