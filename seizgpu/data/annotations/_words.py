"""Which words mean a seizure, which mean something else, and which leave it open."""

import re
import unicodedata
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
    r"^@|\?|疑|可能|"
    r"\b(?:possibl[ey]|poss|probabl[ey]|prob|suspect\w*|suspici\w*|query|questionable|(?:un)?likely|"
    r"maybe|unclear|uncertain|unconfirmed|equivocal|like|r/o|rule out|vs|versus|button|alarm|"
    r"detect\w*|automatic|automated|algorithm\w*|predict\w*|probability|"
    r"verdacht|fraglich\w*|mogliche\w*|posible|possibile|sospett\w|douteu\w+|"
    r"возможн\w*|подозрени\w*|false|reject\w*|delet\w*|retract\w*|cancel\w*|mimic\w*|simulat\w*|continuum|"
    r"history|risk|awaiting|ago|yesterday|peri\W*ictal|not (?:confirmed|excluded|verified))\b|"
    rf"\b(?:no|not|never|cannot)\b[^,;:.()]*\b(?:{_NOUNS})\b|"
    rf"\b(?:{_NOUNS})\W*(?:test|(?:related )?arti?e?fact)\b"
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

# Words that say nothing by themselves, and so leave a name understood if it has a familiar word too.
_NEUTRAL = re.compile(
    r"\b(?:[a-z]|(?:fp|af|fc|ft|cp|tp|po|[fcpo])z?|"
    r"an|the|of|to|in|at|by|from|with|without|and|or|is|was|no|not|non|pre|post|after|before|during|due|all|alle|new|"
    r"on|off|onset|offset|starts?|started|begins?|beginning|ends?|ended|stops?|stopped|paused?|resumed?|"
    r"open\w*|clos(?:e|ed|ing|ure)|shut|auf|zu|offen|geschlossen|ouverts|fermes|up|down|left|right|both|bilateral|"
    r"frontal|central|temporal|parietal|occipital|horizontal|vertical|lateral|"
    r"patients?|pt|subject|participant|tech\w*|room|bed|head|body|legs?|limb|arms?|hands?|feet|foot|jaw|tongue|position|"
    r"eeg|channels?|leads?|signal|data|file|activity|period|state|phase|time|interval|block|run|session|"
    r"s|sec|seconds?|min|minutes?|ms|ohms?|kohms?|uv|db|"
    r"comment|note|marker|mark|status|check\w*|test\w*|chang\w*|adjust\w*|fix\w*|loose|pop|loss|lost|low|high|"
    r"deep|quiet|active|relax\w*|alert|unscored|scored|unknown|undefined|transition|tone|audio|visual|auditory|"
    r"obstructive|mixed|respiratory|spontaneous|intermittent|driving|target|standard|deviant|"
    r"skip|flat|peak|amplitude|line|jump|drift|sweat|pulse|nan|user|manual|break|disconnect\w*|"
    r"bipolar|ref|reference|referential|average|avg|longitudinal|transverse|banana|notch|"
    r"given|seen|observed|noted|recorded|detected|present|clinical|electrographic|crise|anfall|aanval|"
    r"(?<=sharp )waves?|slow(?: waves?)?|vertex(?: waves?)?)\b"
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
_PROGRESS = re.compile(
    r"\b(?:continu\w*|ongoing|still|persist\w*|spread\w*|propagat\w*|evolv\w*|generali[sz](?:es|ing|ation))\b"
)

# Numbers that change the meaning; "seizure: 0" may count or deny.
_NUMBERS = {r"(?<![a-z])no[._ ]*\d+\W*$": " ", r"^0(?= [a-z]+s$)": "zero", r"(?<=[a-z][:=]) *0$": "?"}
YES = ("1", "true", "yes")
NO = ("0", "false", "no")


def without_channel(text: str) -> str:
    """A name without the ``@@C3`` by which EDF+ ties an event to a channel."""
    return text.partition("@@")[0] or text


def folded(text: str) -> str:
    """The name without letter case or full-width forms, and with a number such as 2.0 written as 2."""
    plain = " ".join(unicodedata.normalize("NFKC", without_channel(text)).casefold().split())
    return re.sub(r"^(-?\d+)\.0*$", r"\1", plain.replace("\u2212", "-"))


def _words(text: str) -> str:
    """The text as lower-case words with spaces between them, and without numbers or Latin accents."""
    words = unicodedata.normalize("NFKC", without_channel(text)).strip()
    for number, reading in _NUMBERS.items():
        words = re.sub(number, reading, words, flags=re.IGNORECASE)
    # Split at underscores, digits and capitals, and then names such as "seizureonset".
    words = re.sub(r"[_\d\s]+|(?<=[a-zA-Z])(?=[A-Z][a-z])", " ", words)
    words = re.sub(r"(?i)\b(seizure|sz)(?=(onset|start|begin|offset|end|stop)\b)", r"\1 ", words)
    # In other scripts a mark makes another letter, so only Latin letters lose theirs.
    decomposed = unicodedata.normalize("NFD", words.casefold())
    without_accents = re.sub(r"(?<=[a-z])[\u0300-\u036f]", "", decomposed)
    return unicodedata.normalize("NFC", without_accents).strip()


def _is_understood(rest: str) -> bool:
    """Whether every word is one that we know. An unknown word may be the one that names a seizure."""
    for known in (_NEUTRAL, _OTHER, _BACKGROUND):
        rest = known.sub(" ", rest)
    return not re.search(r"[^\W\d_]", rest)


def _meaning_without_seizure(rest: str, denies: bool) -> Meaning:
    """The meaning of what is left of a name in which no word claims a seizure."""
    is_familiar = bool(_BACKGROUND.search(rest) or _OTHER.search(rest))
    if not (denies or is_familiar) or not _is_understood(rest):
        return Meaning.UNKNOWN
    return Meaning.BACKGROUND if denies or _BACKGROUND.search(rest) else Meaning.OTHER


@lru_cache(4096)
def usual_meaning(text: str) -> Meaning:
    """Our own reading of a name."""
    words = _words(text)
    if _NOT_EPILEPTIC.search(words):
        rest = _NOT_EPILEPTIC.sub("", words)
        if _HEDGED.search(rest):
            return Meaning.DOUBTFUL
        rest = re.sub(r"\b(?:events?|episodes?|attacks?|spells?)\b", "", _SEIZURE.sub("", rest))
        return Meaning.OTHER if _is_understood(rest) else Meaning.UNKNOWN
    # What is left once the phrases that deny a seizure, or only refer to one, are taken out.
    rest, denials = _DENIED.subn(",", words)
    rest, relations = _RELATIVE.subn(",", rest)
    if _SEIZURE.search(rest):
        return Meaning.DOUBTFUL if _HEDGED.search(rest) else Meaning.SEIZURE
    if relations:
        return Meaning.UNKNOWN
    return _meaning_without_seizure(rest, denies=denials > 0)


def is_seizure(text: str) -> bool:
    return usual_meaning(text) is Meaning.SEIZURE


def holds_words_of(text: str, label: str) -> bool:
    """Whether a name has a label's words among its own, as "SWD onset" has those of "SWD"."""
    words = _words(label)
    return len(words) > 1 and bool(re.search(rf"(?<!\w){re.escape(words)}(?!\w)", _words(text)))


def marks_progress(text: str) -> bool:
    """Whether a mark says that a seizure goes on, as against that one begins."""
    return bool(_PROGRESS.search(_words(text))) and not marks_a_start(text)


def speaks_of_seizures(text: str) -> bool:
    """Whether it says that there is one, or that there is none."""
    return is_seizure(text) or bool(_DENIED.search(_words(text))) or _words(text) in ("bckg", "background")


def is_hedged(text: str) -> bool:
    return usual_meaning(text) is Meaning.DOUBTFUL


def is_familiar(text: str) -> bool:
    return usual_meaning(text) in (Meaning.BACKGROUND, Meaning.OTHER) or folded(text) in NO


def _names_absence(words: str) -> bool:
    return bool(re.search(r"bckg|(?<!pre)(?<!pre\W)(?<!post)(?<!post\W)(seiz|sz)", words))


def denies_seizures(text: str) -> bool:
    """Whether the words speak of seizures' absence, where "normal" or "baseline" may be about anything."""
    return usual_meaning(text) is Meaning.BACKGROUND and _names_absence(_words(text))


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
    denies = bool(_DENIED.search(words)) and not _SEIZURE.search(_DENIED.sub(",", words))
    return denies and _names_absence(words) and "clinical" not in words


def is_flag(text: str) -> bool:
    return folded(text) in YES + NO
