"""Which words mean a seizure, which mean something else, and which leave it open."""

import re
import unicodedata
from collections.abc import Sequence
from difflib import get_close_matches
from enum import Enum
from functools import lru_cache


class Meaning(Enum):
    SEIZURE = "a seizure"
    BACKGROUND = "says that there is no seizure"
    OTHER = "not a seizure"
    DOUBTFUL = "may be a seizure"
    UNKNOWN = "not understood"


_NOUNS = (
    r"szs?|seiz|seizures?|seizing|ictal|crises?|crisi|crisis|anfall|anfalle|krampfanfall|aanval|"
    r"convuls(?:ions?|ing|ao)|(?:fn|gn|sp|cp|ab|tn|cn|tc|at|my)sz|s?gtcs?|fbtcs?|fias|ncse|tonic\W*clonic|"
    r"(?:grand|petit) mal|status epilepticus|(?<=convulsive )status|"
    r"absences?(?! (?:of|de)\b)|epileptic spasms?"
)
# Scripts without spaces or with endings, so without word boundaries.
_STEMS = r"癫痫发作|発作|судорог\w*|приступ\w*"
_ADJECTIVES = (
    r"(?:(?:a|an|any|the|of|for|or|and|evidence|signs?|definite|obvious|clear|further|more|other|new|"
    r"true|real|(?:sub|electro)?clinical|electrographic|eeg|epileptic|focal|generali[sz]ed)[ /-]+)*"
)
_SEIZURE = re.compile(rf"\b(?:{_NOUNS})\b|{_STEMS}")
# Phrases that hold a seizure's name and mean that there is none.
_DENIED = re.compile(
    r"\b(?:no|not|zero|without|keine?n?|ohne|pas de|aucune?|sans|senza|nessuna|sin|ninguna|sem|nenhuma|geen|"
    rf"zonder|free of|absence of|negative for)[ -]*{_ADJECTIVES}(?:{_NOUNS})\b"
    rf"(?: (?:or|and|nor) {_ADJECTIVES}(?:{_NOUNS})\b)*|"
    rf"\b(?:non|pre|post|inter)\W*(?:{_NOUNS})\b|"
    rf"\b(?:{_NOUNS})(?: activity)?\W*(?:(?:is|was|were) )?"
    r"(?:free|absent|none|no|false|zero|excluded|ruled out|not (?:seen|present|observed|recorded))\W*$|"
    rf"\bseizure\W*free\b|anfallsfrei|(?:非|无|無|没有|未见|\bнет |\bбез )(?:{_STEMS})|"
    rf"(?:{_STEMS})(?:なし|無し|間欠|後|前|间期|后| нет\b| не было)"
)
_RELATIVE = re.compile(rf"\b(?:after|before|between|prior to) {_ADJECTIVES}(?:{_NOUNS})\b")
_NOT_EPILEPTIC = re.compile(
    r"\b(?:(?:non|not|nicht|niet|nao)\W*epile[pt]ti(?!form)\w*|no epileptic[ao]s?|psychogen\w*|"
    r"pseudo\W*seizures?|pnes|nesz|"
    rf"(?:functional|dissociative|hypertensive) (?:{_NOUNS})|anti\W*seizure|"
    r"seizure (?:medication|meds?|drugs?|precautions?|diary|onset zone))\b"
)
# A seizure that is in doubt, was withdrawn, is not real, or lies at another time.
_HEDGED = re.compile(
    r"\?|疑|可能|\b(?:possibl[ey]|poss|probabl[ey]|prob|suspect\w*|suspici\w*|query|questionable|(?:un)?likely|"
    r"maybe|unclear|uncertain|unconfirmed|equivocal|like|r/o|rule out|vs|versus|button|alarm|"
    r"detect(?:or|ion)|verdacht|fraglich\w*|mogliche\w*|posible|possibile|sospett\w|douteu\w+|"
    r"возможн\w*|подозрени\w*|false|reject\w*|delet\w*|retract\w*|cancel\w*|mimic\w*|simulat\w*|continuum|"
    r"history|risk|awaiting|ago|yesterday|peri\W*ictal|not (?:confirmed|excluded|verified))\b|"
    rf"\b(?:no|not|never|cannot)\b[^,;:.()]*\b(?:{_NOUNS})\b|"
    rf"\b(?:{_NOUNS})\W*(?:test|(?:related )?arti?e?fact)\b"
)
_SUSPICIOUS = re.compile(
    r"\b(?:attacks?|episodes?|events?|spells?|fits?|auras?|jerk\w*|twitch\w*|shak\w*|stiff\w*|star(?:e|ing)|"
    r"tonic|clonic|"
    r"atonic|myoclon\w*|spasms?|automatisms?|unresponsive|deviat\w*|rhythmic|evol\w*|epileptic|abnormal|"
    r"button|typical|\w*motor|\w*conscious\w*|awareness|smack\w*|version|postur\w*|roll\w*|rescue|"
    r"\w*paroxysm\w*|hz (?:poly)?spike\W*(?:and )?wave|convuls\w*|epilep(?!tiform)\w*)\b"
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
_WITHDRAWN = re.compile(
    r"^\W*(?:\w+ )?arti?e?facts?\W*$|^\W*(?:\?|maybe|possible|probable|unsure|uncertain|doubtful|bckg|"
    r"background|interictal)\W*$|"
    r"\b(?:false (?:alarm|positive)|rejected|deleted|retracted|unconfirmed|not confirmed)\b"
)
_END = re.compile(
    r"\b(?:ends?|ended|stops?|stopped|offset|off|over|finish(?:ed)?|terminat\w*|ceas\w*|cessation|fin|fine|"
    r"ende)\b"
)
_START = re.compile(r"\b(?:onset|starts?|started|begins?|began|on|debut|inizio|beginn|anfang)\b")
# Numbers that change the meaning; "seizure: 0" may count or deny.
_NUMBERS = {r"(?<![a-z])no[._ ]*\d+\W*$": " ", r"^0(?= [a-z]+s$)": "zero", r"(?<=[a-z][:=]) *0$": "?"}
_YES = ("1", "true", "yes")
_NO = ("0", "false", "no")


def _folded(text: str) -> str:
    """The text without letter case or full-width forms, and with a number such as 2.0 written as 2."""
    folded = unicodedata.normalize("NFKC", text).strip().casefold()
    return re.sub(r"^(-?\d+)\.0*$", r"\1", folded)


def _words(text: str) -> str:
    """The text as lower-case words with spaces between them, and without numbers or Latin accents."""
    words = unicodedata.normalize("NFKC", text).strip()
    for number, reading in _NUMBERS.items():
        words = re.sub(number, reading, words, flags=re.IGNORECASE)
    # Split at underscores, digits and capitals, and then names such as "seizureonset".
    words = re.sub(r"[_\d\s]+|(?<=[a-zA-Z])(?=[A-Z][a-z])", " ", words)
    words = re.sub(r"(?i)\b(seizure|sz)(?=(onset|start|begin|offset|end|stop)\b)", r"\1 ", words)
    # In other scripts a mark makes another letter, so only Latin letters lose theirs.
    decomposed = unicodedata.normalize("NFD", words.casefold())
    without_accents = re.sub(r"(?<=[a-z])[\u0300-\u036f]", "", decomposed)
    return unicodedata.normalize("NFC", without_accents).strip()


@lru_cache(4096)
def _usual_meaning(text: str) -> Meaning:
    words = _words(text)
    if _NOT_EPILEPTIC.search(words):
        return Meaning.DOUBTFUL if _HEDGED.search(_NOT_EPILEPTIC.sub("", words)) else Meaning.OTHER
    # What is left once the phrases that deny a seizure, or only refer to one, are taken out.
    rest, denials = _DENIED.subn(",", words)
    rest, relations = _RELATIVE.subn(",", rest)
    if _SEIZURE.search(rest):
        return Meaning.DOUBTFUL if _HEDGED.search(rest) else Meaning.SEIZURE
    if relations:
        return Meaning.UNKNOWN
    if denials:
        return Meaning.BACKGROUND
    misspellings = get_close_matches("seizure", re.findall(r"\bs\w+", rest), cutoff=0.76)
    if _SUSPICIOUS.search(rest) or misspellings:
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
    has_codes = any(re.fullmatch(r"-?[\d.]+", word) and word not in "01" for word in folded.values())
    reads_flags = flags and not has_codes
    found = {}
    for text, word in folded.items():
        if reads_flags and word in _YES:
            meaning = Meaning.SEIZURE
        elif reads_flags and word in _NO:
            meaning = Meaning.BACKGROUND
        else:
            meaning = _usual_meaning(text)
        found[text] = meaning if labels is None else _meaning_given_labels(word, meaning, labels)
    return found


def _meaning_given_labels(word: str, usual: Meaning, labels: Sequence[str]) -> Meaning:
    """The meaning of a word when the user has listed all those that mean a seizure."""
    if word in map(_folded, labels):
        return Meaning.SEIZURE
    if usual is Meaning.UNKNOWN or word in _YES:
        return Meaning.OTHER if word else Meaning.UNKNOWN
    if usual is Meaning.SEIZURE:
        # The user may have forgotten this word.
        return Meaning.DOUBTFUL
    return usual


def is_seizure(text: str, labels: Sequence[str] | None = None) -> bool:
    return meanings([text], labels)[text] is Meaning.SEIZURE


def speaks_of_seizures(text: str) -> bool:
    """Whether it says that there is one, or that there is none."""
    return is_seizure(text) or bool(_DENIED.search(_words(text))) or _words(text) in ("bckg", "background")


def is_hedged(text: str) -> bool:
    return _usual_meaning(text) is Meaning.DOUBTFUL


def is_familiar(text: str) -> bool:
    return _usual_meaning(text) in (Meaning.BACKGROUND, Meaning.OTHER) or _folded(text) in _NO


def denies_seizures(text: str) -> bool:
    """Whether the words speak of seizures' absence, where "normal" or "baseline" may be about anything."""
    if _usual_meaning(text) is not Meaning.BACKGROUND:
        return False
    return bool(re.search(r"bckg|(?<!pre)(?<!pre\W)(?<!post)(?<!post\W)(seiz|sz)", _words(text)))


def marks_an_end(text: str) -> bool:
    return bool(_END.search(_words(text))) and not marks_a_start(text)


def marks_a_start(text: str) -> bool:
    words = _words(text)
    start = _START.search(words)
    end = _END.search(words)
    if start is None or end is None:
        return start is not None
    # With both words the first decides, but "on" is too weak for that, as in "on the left, ends".
    return start[0] != "on" and start.start() < end.start()


def withdraws(remark: str) -> bool:
    """Whether a remark beside a seizure says that it may be none."""
    words = re.sub(r"anti\W*seizure|seizure (?=med|drug)", "", _words(remark))
    if _WITHDRAWN.search(words) or _NOT_EPILEPTIC.search(words):
        return True
    # "No clinical seizure" leaves an electrographic one standing.
    return denies_seizures(remark) and "clinical" not in words


def is_flag(text: str) -> bool:
    return _folded(text) in _YES + _NO
