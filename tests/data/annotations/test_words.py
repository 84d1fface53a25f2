"""Which words mean a seizure."""

import pytest

from seizgpu.data.annotations import is_seizure
from seizgpu.data.annotations._vocabulary import meanings
from seizgpu.data.annotations._words import Meaning


def test_seizure_words():
    assert all(map(is_seizure, ["sz", "sz_foc_ia_nm", "Seizure #2", "SeizureOnset", "fnsz", "ictal"]))
    assert not any(
        map(is_seizure, ["impd", "bckg", "non-seizure", "no seizure", "interictal", "pre_ictal", "size"])
    )


WORDS = {
    Meaning.SEIZURE: "GTCS|absence|seizure with post-ictal slowing|seizure from normal sleep|"
    "Ｓｅｉｚｕｒｅ|ＳＺ|"
    "non-convulsive seizure|subclinical seizure|no clinical signs, electrographic seizure|crise généralisée|"
    "tonic-clonic|focal seizure without awareness|Seizure 2 onset|"
    "SZSTART|EEGSzOnset|nurse in room, patient seizing|grand mal|seizure with muscle artifact|seizure after "
    "HV|"
    "seizure 10|clinical seizure, no epileptiform change|Seizure No. "
    "2|non-convulsive status epilepticus|nonconvulsive status|seizure at 10:00:00",
    Meaning.BACKGROUND: (
        "no clinical seizure|no evidence of seizures|seizure-free|post-ictal|normal EEG|non_seizure|"
        "seizure ruled out|seizure activity not seen|0 seizures|aucune crise|"
        "geen aanval|无癫痫发作|нет приступов|発作後"
    ),
    Meaning.OTHER: (
        "non-epileptic seizure|PNES|eyes closed|photic 10 Hz|Sleep stage 2|anti-seizure medication|musc|"
        "crise non épileptique|nicht-epileptischer Anfall"
    ),
    Meaning.DOUBTFUL: "possible seizure|sz?|seizure-like|seizure button|not sure this is a seizure|"
    "cannot exclude seizure|seizure not confirmed|artifact mimicking seizure|seizure (artifact)|rejected "
    "seizure|"
    "ictal-interictal continuum|seizure 2 days ago|seizure=0|発作疑い",
    Meaning.UNKNOWN: "attack|eyes deviate, arm jerks|typical event|X7|absence of alpha jerk|"
    "seziure (sleep)|aura before the seizure|hypermotor during sleep|3 Hz spike and wave|lip smacking, "
    "chewing",
}


@pytest.mark.parametrize("meaning", WORDS)
def test_words(meaning):
    texts = WORDS[meaning].split("|")
    assert meanings(texts) == dict.fromkeys(texts, meaning)
