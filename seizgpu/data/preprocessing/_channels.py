"""Which of a file's channels are EEG, and the plan for those to read."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from seizgpu._messages import some
from seizgpu.data._errors import MissingChannelError
from seizgpu.data._recording import LeftOut, ReadOptions
from seizgpu.data.preprocessing._montage import DOUBLE_BANANA, Recipe, electrodes, find_channel

_SCALP = re.compile(r"(FP|AF|F|FT|FC|T|C|TP|CP|P|PO|O|I|N)(Z|[1-9]|10)|[AM][12]")
_OTHER_SIGNAL = re.compile(
    r"E[CK]G|EOG|EMG|^POL (\$|E$|X\d)|^A[XYZ]$|[ _.]IMP$|"
    r"(?<![A-Z])(VNS|RESP(IRATION|IRATORY)?|S[AP]O2|PLETH|PULSE|PPG|GSR|EDA|CHIN|PHOTIC|STATUS|TRIG(GER)?|"
    r"STI|STIM(ULUS)?|"
    r"EVENTS?|MARK(ER)?S?|BURSTS|SUPPR|ERGO|AIRFLOW|SNORE|ANNOTATIONS|TEMPERATURE|ACC(EL(EROMETER)?)?[XYZ]?|"
    r"GYRO(SCOPE)?[XYZ]?|MAG(NETOMETER|[ _.]?[XYZ])|ROLL|PITCH|YAW|IMPEDANCE|QUALITY|HEART(RATE)?|VALIDATION|"
    r"[LR]?LEG|FLOW|NASAL|CHEST|ABDO?|POSITION|SOUND|PTAF|THERM(ISTOR)?|CARDIO|[HV]EO[GLRU]?|SYNC|PHOTO|"
    r"OXSTATUS|"
    r"TIME(STAMP(MS)?)?|SAMPLE|INTERPOLATED|CQ|"
    r"COUNTER|BATTERY|THORAX|ABDOMEN|ETCO2|OSAT|AUX)(?![A-Z])|"
    r"(?<![A-Z])(LOC|ROC|HR|TEMP|MK|IBI|LUE|[LR][UL]C|DC ?\d+)(?![A-Z\d])"
)
# With a number, these may as well be contacts of a depth electrode.
_CONTACT_OR_NOT = re.compile(r"(?<![A-Z])(EXG|TEMP|MK|ACC|STI|AUX|IBI|DC)\W*\d")
# Beside scalp electrodes: TUSZ's spare inputs, and its sphenoidal and nasopharyngeal leads.
_AUXILIARY = re.compile(r"EEG (\d\d\d?|SP[12]|PG[12]|X\d)-(REF|LE)")
_NUMBERED = re.compile(r"(?i)(ch(an(nel)?)?|eeg)[\W_]*\d")
_FEWEST_CONTACTS = 4


class Channel(NamedTuple):
    """A file's channel, with what the file or a sidecar states of it.

    `brain` says that it is EEG, whatever its name. `fault` says why it is not used by default, and
    `doubtful` that it may be EEG all the same.
    """

    label: str
    brain: bool = False
    fault: str | None = None
    doubtful: bool = False


class Selection(NamedTuple):
    plan: dict[str, Recipe]
    left_out: list[LeftOut]
    notes: list[str]


def _is_dummy(label: str) -> bool:
    return not re.search(r"[^\W_]", re.sub(r"^[-.]+-\d+$|#\d+$", "", label))


def is_eeg(label: str) -> bool:
    """False for a dummy channel, and for one whose label names another kind of signal."""
    return not (
        _is_dummy(label) or _OTHER_SIGNAL.search(label.upper()) or _CONTACT_OR_NOT.search(label.upper())
    )


def is_scalp(label: str) -> bool:
    """Whether the label is that of an electrode of the 10-10 system."""
    return bool(_SCALP.fullmatch(electrodes(label)[0]))


def _judged(channel: Channel, labels: Sequence[str], scalp: bool) -> Channel:
    """The channel with the fault that its name shows, if the file states nothing."""
    upper = channel.label.upper()
    if _is_dummy(upper):
        return Channel(channel.label, fault="a dummy channel")
    if channel.brain or (channel.fault and not channel.doubtful):
        return channel
    if match := _CONTACT_OR_NOT.search(upper):
        shaft = sum(bool(re.search(rf"(?<![A-Z]){match[1]}\W*\d", label.upper())) for label in labels)
        if match[1] in ("EXG", "AUX", "DC", "STI") or shaft < _FEWEST_CONTACTS:
            return Channel(
                channel.label,
                False,
                "its name suggests another kind of signal",
                match[1] != "STI" and not (scalp and match[1] == "DC"),
            )
    elif re.search(r"(?<![A-Z])(LABELS?|SEIZURES?|SZ|ICTAL)(?![A-Z\d])", upper):
        return Channel(
            channel.label, False, "its name suggests labels, which are not read from a signal", True
        )
    elif _OTHER_SIGNAL.search(upper):
        return Channel(channel.label, fault="its name is that of another kind of signal")
    elif scalp and _AUXILIARY.fullmatch(upper) and not is_scalp(upper):
        return Channel(channel.label, fault="an auxiliary input beside scalp electrodes")
    return channel


@lru_cache(64)
def _judged_all(channels: tuple[Channel, ...]) -> list[Channel]:
    labels = [channel.label for channel in channels]
    scalp = (
        sum(
            is_scalp(label)
            and not label[-2:].isdigit()
            and bool(re.search("[A-Za-z]", electrodes(label, {})[0]))
            for label in labels
        )
        >= 2
    )
    return [_judged(channel, labels, scalp) for channel in channels]


def _odd_ones(channels: Sequence[Channel]) -> list[str]:
    """Among electrodes or numbered channels, those of no stated type whose names are neither."""
    odd = [
        each.label
        for each in channels
        if not (each.brain or re.search(r"\d", each.label) or is_scalp(each.label))
    ]
    return (
        odd if odd and any(is_scalp(each.label) or _NUMBERED.match(each.label) for each in channels) else []
    )


def _derived(
    wanted: Sequence[str], channels: Sequence[Channel], *, sound_only: bool
) -> dict[str, Recipe | None]:
    """A recipe for each wanted channel, from sound channels where that can be done."""
    labels = [channel.label for channel in channels]
    sound = [
        f"?{place}-?{place}?" if channel.fault else channel.label for place, channel in enumerate(channels)
    ]
    # An exact name is what the user means, sound or not.
    return {
        name: {labels.index(name): 1}
        if name in labels and not sound_only
        else find_channel(name, sound) or (None if sound_only else find_channel(name, labels))
        for name in wanted
    }


def select_channels(
    channels: Sequence[Channel], options: ReadOptions, preferred: Sequence[str] = (), kind: str = "channel"
) -> Selection:
    """Plan the channels asked for; by default those of `preferred` that can be derived, or all EEG."""
    judged, notes = _judged_all(tuple(channels)), []
    labels = [channel.label for channel in judged]
    if options.channels is not None:
        found = _derived(options.channels, judged, sound_only=False)
        if missing := [name for name, recipe in found.items() if recipe is None]:
            raise MissingChannelError(missing, labels)
    else:
        found = _derived(DOUBLE_BANANA if options.montage else preferred, judged, sound_only=True)
        if options.montage and not any(found.values()):
            notes.append("No longitudinal bipolar pair can be derived, so its own channels are used.")
    plan = {name: recipe for name, recipe in found.items() if recipe}
    plan = plan or {channel.label: {place: 1} for place, channel in enumerate(judged) if not channel.fault}
    if not plan:
        faults = some(f"{channel.label}: {channel.fault}" for channel in judged)
        raise ValueError(f"None of the channels is EEG ({faults}). Name some with channels=[...].")
    used = {place for recipe in plan.values() for place in recipe}
    unused = [channel for place, channel in enumerate(judged) if place not in used]
    for fault in dict.fromkeys(
        channel.fault for channel in unused if channel.doubtful and options.channels is None
    ):
        names = some(channel.label for channel in unused if channel.fault == fault and channel.doubtful)
        notes.append(f"Left out, since {fault}: {names}. Set channels=[...] to read them.")
    if unsound := [
        channels[place] for place in sorted(used) if channels[place].fault and not channels[place].doubtful
    ]:
        notes.append(
            f"Read as asked, though {some(f'{channel.label} is {channel.fault}' for channel in unsound)}."
        )
    if odd := [
        labels[place]
        for place in sorted(used)
        if channels[place].brain and re.search("E[CK]G|EOG|EMG|VNS", labels[place].upper())
    ]:
        notes.append(f"Kept, since they are typed as EEG, though their names say otherwise: {some(odd)}.")
    if options.channels is None and (odd := _odd_ones([judged[place] for place in sorted(used)])):
        notes.append(
            f"Read as EEG, though not named as electrodes: {some(odd)}. Set channels=[...] if they are not."
        )
    return Selection(
        plan,
        [
            LeftOut(kind, channel.label, channel.fault or "not needed for the channels asked for")
            for channel in unused
        ],
        notes,
    )
