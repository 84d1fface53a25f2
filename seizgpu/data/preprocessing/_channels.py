"""Which of a file's channels are EEG, and the plan for those to read."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from functools import lru_cache
from typing import NamedTuple

from seizgpu._messages import some
from seizgpu.data._errors import MissingChannelError
from seizgpu.data._recording import LeftOut, ReadOptions
from seizgpu.data.preprocessing._montage import (
    DOUBLE_BANANA,
    Recipe,
    electrodes,
    find_channel,
    needed_channels,
)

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

_CONTACT = re.compile(r"([A-Z]+'?) ?(\d+)")
_LANDMARK = re.compile(r"[A-Z]{1,2}Z|FP[12]")


NOT_ASKED_FOR = "not needed for the channels asked for"


class Channel(NamedTuple):
    """A file's channel, with what the file or a sidecar states of it.

    Attributes
    ----------
    brain : bool
        The channel is EEG, whatever its name.
    fault : str, optional
        Why the channel is not read unless the user asks for it.
    doubtful : bool
        The fault is a guess, so the user is warned when the channel is left out.
    intracranial : bool
        It is a contact within the skull, so a name such as F3 is not that of the scalp electrode.
    """

    label: str
    brain: bool = False
    fault: str | None = None
    doubtful: bool = False
    intracranial: bool = False


class Selection(NamedTuple):
    plan: dict[str, Recipe]
    left_out: list[LeftOut]
    notes: list[str]


def _is_dummy(label: str) -> bool:
    return not re.search(r"[^\W_]", re.sub(r"^[-.]+-\d+$|#\d+$", "", label))


def is_eeg(label: str) -> bool:
    """False for a dummy channel, and for one whose label names another kind of signal."""
    upper = label.upper()
    return not (_is_dummy(label) or _OTHER_SIGNAL.search(upper) or _CONTACT_OR_NOT.search(upper))


def is_scalp(label: str) -> bool:
    """Whether the label is that of an electrode of the 10-10 system."""
    return bool(_SCALP.fullmatch(electrodes(label)[0]))


def _judged_contact(channel: Channel, prefix: str, labels: Sequence[str], among_scalp: bool) -> Channel:
    """Judge a name such as TEMP1, which is a sensor unless it is one of a depth electrode's many contacts."""
    n_contacts = sum(bool(re.search(rf"(?<![A-Z]){prefix}\W*\d", label.upper())) for label in labels)
    if prefix not in ("EXG", "AUX", "DC", "STI") and n_contacts >= _FEWEST_CONTACTS:
        return channel
    is_certain = prefix == "STI" or (prefix == "DC" and among_scalp)
    return Channel(channel.label, fault="its name suggests another kind of signal", doubtful=not is_certain)


def _judged_by_name(channel: Channel, labels: Sequence[str], among_scalp: bool) -> Channel:
    """Give the channel the fault that its name shows, unless the file states what it is."""
    upper = channel.label.upper()
    if _is_dummy(upper):
        return Channel(channel.label, fault="a dummy channel")
    if channel.brain or (channel.fault and not channel.doubtful):
        return channel
    if match := _CONTACT_OR_NOT.search(upper):
        return _judged_contact(channel, match[1], labels, among_scalp)
    if re.search(r"(?<![A-Z])(LABELS?|SEIZURES?|SZ|ICTAL)(?![A-Z\d])", upper):
        fault = "its name suggests labels, which are not read from a signal"
        return Channel(channel.label, fault=fault, doubtful=True)
    if _OTHER_SIGNAL.search(upper):
        return Channel(channel.label, fault="its name is that of another kind of signal")
    if among_scalp and _AUXILIARY.fullmatch(upper) and not is_scalp(upper):
        return Channel(channel.label, fault="an auxiliary input beside scalp electrodes")
    return channel


def _is_surely_scalp(label: str) -> bool:
    """Like `is_scalp`, but without names that may be numbered inputs, such as C10 and 01."""
    electrode, _ = electrodes(label, aliases={})
    return is_scalp(label) and not label[-2:].isdigit() and bool(re.search("[A-Za-z]", electrode))


@lru_cache(64)
def _all_judged_by_name(channels: tuple[Channel, ...]) -> list[Channel]:
    labels = [channel.label for channel in channels]
    among_scalp = sum(map(_is_surely_scalp, labels)) >= 2
    return [_judged_by_name(channel, labels, among_scalp) for channel in channels]


def _oddly_named(channels: Sequence[Channel]) -> list[str]:
    """The channels of no stated type that stand out among electrodes or numbered channels."""
    if not any(is_scalp(channel.label) or _NUMBERED.match(channel.label) for channel in channels):
        return []
    return [
        channel.label
        for channel in channels
        if not (channel.brain or re.search(r"\d", channel.label) or is_scalp(channel.label))
    ]


def _sound_labels(channels: Sequence[Channel], without: Collection[int] = ()) -> list[str]:
    """The labels, with one that matches no electrode for each channel that is faulty or in `without`."""
    return [
        f"?{place}-?{place}?" if channel.fault or place in without else channel.label
        for place, channel in enumerate(channels)
    ]


def _off_the_scalp(channels: Sequence[Channel]) -> set[int]:
    """The places of the channels that are no electrodes of the 10-10 system, whatever their names suggest.

    Where no type is stated, a file shows them by having no midline or frontopolar electrode, and a row of
    numbered contacts that the system lacks, such as H1 to H4 or F1 to F12.
    """
    names = [electrodes(channel.label, aliases={})[0] for channel in channels]
    places_by_shaft = defaultdict(list)
    for place, name in enumerate(names):
        if (match := _CONTACT.fullmatch(name)) and not channels[place].fault:
            places_by_shaft[match[1]].append(place)
    shafts = [
        places for places in places_by_shaft.values() if len({names[i] for i in places}) >= _FEWEST_CONTACTS
    ]
    foreign = [places for places in shafts if not all(is_scalp(names[place]) for place in places)]
    has_letter_shaft = any(len(names[places[0]].rstrip("0123456789' ")) == 1 for places in foreign)
    if any(map(_LANDMARK.fullmatch, names)):
        foreign = []
    elif has_letter_shaft:
        foreign = list(places_by_shaft.values())
    stated = {place for place, channel in enumerate(channels) if channel.intracranial}
    return stated.union(*foreign)


def _notes_on_contacts(plan: dict[str, Recipe], channels: Sequence[Channel]) -> list[str]:
    """Warn where a name that was asked for is met by contacts that only share it with scalp electrodes."""
    contacts = _off_the_scalp(channels)
    mistaken = []
    for name, recipe in plan.items():
        if not (is_scalp(name) and contacts.issuperset(recipe)):
            continue
        asked = {part for part in electrodes(name, aliases={}) if _CONTACT.fullmatch(part)}
        found = {part for place in recipe for part in electrodes(channels[place].label, aliases={})}
        is_across_shafts = len(recipe) > 1 and len({part.rstrip("0123456789") for part in asked}) > 1
        if is_across_shafts or not asked <= found:
            mistaken.append(name)
    if not mistaken:
        return []
    return [
        "These channels are made from depth contacts, and not from the scalp electrodes of those names: "
        f"{some(mistaken)}."
    ]


def _plan_as_asked(wanted: Sequence[str], channels: Sequence[Channel]) -> dict[str, Recipe]:
    """Plan every wanted channel. A faulty channel is used if it is named, or if no other will do."""
    labels = [channel.label for channel in channels]
    sound_labels = _sound_labels(channels)
    plan = {}
    missing = []
    for name in wanted:
        if name in labels:
            plan[name] = {labels.index(name): 1}
        elif recipe := find_channel(name, sound_labels) or find_channel(name, labels):
            plan[name] = recipe
        else:
            missing.append(name)
    if missing:
        raise MissingChannelError(missing, labels)
    return plan


def _default_plan(
    channels: Sequence[Channel], montage: str | None, preferred: Sequence[str], notes: list[str]
) -> dict[str, Recipe]:
    """Plan those of the montage's or the preferred channels that can be derived, or else all the EEG."""
    wanted = DOUBLE_BANANA if montage else preferred
    scalp_labels = _sound_labels(channels, without=_off_the_scalp(channels)) if wanted else []
    plan = {name: recipe for name in wanted if (recipe := find_channel(name, scalp_labels))}
    if plan:
        return plan
    if montage:
        notes.append("No longitudinal bipolar pair can be derived, so its own channels are used.")
    plan = {channel.label: {place: 1} for place, channel in enumerate(channels) if not channel.fault}
    if not plan:
        faults = some(f"{channel.label}: {channel.fault}" for channel in channels)
        raise ValueError(f"None of the channels is EEG ({faults}). Name some with channels=[...].")
    return plan


def _notes_on_doubtful(unused: Sequence[Channel]) -> list[str]:
    labels_by_fault = defaultdict(list)
    for channel in unused:
        if channel.doubtful:
            labels_by_fault[channel.fault].append(channel.label)
    return [
        f"These channels are left out, since {fault}: {some(labels)}. Set channels=[...] to read them."
        for fault, labels in labels_by_fault.items()
    ]


def _notes_on_stated(used: Sequence[Channel]) -> list[str]:
    """Warn where a channel is read against what its file, or its name, says of it."""
    notes = []
    faulty = [f"{each.label} is {each.fault}" for each in used if each.fault and not each.doubtful]
    if faulty:
        notes.append(f"Read as asked, though {some(faulty)}.")
    misnamed = [
        each.label for each in used if each.brain and re.search("E[CK]G|EOG|EMG|VNS", each.label.upper())
    ]
    if misnamed:
        notes.append(
            "These channels are kept, since they are typed as EEG, though their names suggest other "
            f"signals: {some(misnamed)}."
        )
    return notes


def select_channels(
    channels: Sequence[Channel], options: ReadOptions, preferred: Sequence[str] = (), kind: str = "channel"
) -> Selection:
    """Plan the channels asked for; by default those of `preferred` that can be derived, or all EEG."""
    judged = _all_judged_by_name(tuple(channels))
    notes: list[str] = []
    if options.channels is None:
        plan = _default_plan(judged, options.montage, preferred, notes)
    else:
        plan = _plan_as_asked(options.channels, judged)
        notes += _notes_on_contacts(plan, judged)
    used = needed_channels(plan)
    unused = [channel for place, channel in enumerate(judged) if place not in used]

    if options.channels is None:
        notes += _notes_on_doubtful(unused)
    notes += _notes_on_stated([channels[place] for place in used])
    if options.channels is None and (odd := _oddly_named([judged[place] for place in used])):
        notes.append(
            f"These channels are read as EEG, though not named as electrodes: {some(odd)}. If they are "
            "not EEG, choose others with channels=[...]."
        )
    left_out = [LeftOut(kind, channel.label, channel.fault or NOT_ASKED_FOR) for channel in unused]
    return Selection(plan, left_out, notes)
