"""Maps of a value for each channel on the scalp."""

import math
from collections.abc import Sequence

import mne
import numpy as np
import pandas as pd

from seizgpu._messages import shortened
from seizgpu.data.preprocessing import channel_key
from seizgpu.reports._page import Report

_FEWEST_PLACES = 4
_MAPS_IN_A_ROW = 4
# In metres. With this centre and radius, the electrodes of the 10-20 system lie within the head's outline.
_CENTRE = np.array([0, 0.022, 0.02])
_RADIUS = 0.1


def _standard_montage() -> mne.channels.DigMontage:
    # MNE 1.13 renamed this montage, and warns of the old name.
    is_renamed = "colin27_1005" in mne.channels.get_builtin_montages()
    return mne.channels.make_standard_montage("colin27_1005" if is_renamed else "standard_1005")


def scalp_positions(channels: Sequence[str]) -> pd.DataFrame:
    """The place on the head of each channel that has one, as the columns x, y and z, in metres.

    A bipolar channel lies midway between its electrodes. A reference that all channels share is ignored.
    """
    montage = _standard_montage()
    info = mne.create_info(montage.ch_names, 1, "eeg").set_montage(montage)
    position_of = {channel["ch_name"].upper(): channel["loc"][:3] for channel in info["chs"]}
    electrodes_of = {channel: channel_key(channel).split("-") for channel in channels}
    share_a_reference = len({tuple(names[1:]) for names in electrodes_of.values()}) == 1
    positions = {}
    for channel, names in electrodes_of.items():
        used = names[:1] if share_a_reference else names
        if all(name in position_of for name in used):
            positions[channel] = np.mean([position_of[name] for name in used], axis=0)
    return pd.DataFrame.from_dict(positions, orient="index", columns=["x", "y", "z"])


def _info_at(positions: Sequence[tuple[float, float, float]]) -> mne.Info:
    # The positions are moved, and not the sphere, because MNE centres a map's colours on the origin.
    position_of = {str(number): position - _CENTRE for number, position in enumerate(positions)}
    montage = mne.channels.make_dig_montage(position_of, coord_frame="head")
    return mne.create_info(list(position_of), 1, "eeg").set_montage(montage)


def scalp_maps(report: Report, quantity: str, table: pd.DataFrame, limits: tuple[float, float]) -> bool:
    """Draw a map for each column of a table that has a row for each channel.

    Returns False, and draws nothing, unless most of the channels have a place on the scalp.
    """
    table = table.dropna()
    positions = scalp_positions(list(table.index))
    # A few contacts of a depth electrode can have the names of scalp electrodes by chance.
    if 2 * len(positions) <= len(table):
        return False
    # Channels at one place, such as T7-P7 and P7-T7, are averaged.
    by_place = table.loc[positions.index].groupby([positions[axis].round(4) for axis in "xyz"]).mean()
    if len(by_place) < _FEWEST_PLACES:
        return False
    info = _info_at(list(by_place.index))
    n_rows = math.ceil(table.shape[1] / _MAPS_IN_A_ROW)
    with report.figure(f"Scalp maps of the {quantity}", 2.3 * n_rows) as figure:
        for place, name in enumerate(table.columns, 1):
            axes = figure.add_subplot(n_rows, _MAPS_IN_A_ROW, place)
            image, _ = mne.viz.plot_topomap(
                by_place[name].to_numpy(),
                info,
                axes=axes,
                vlim=limits,
                cmap="RdBu_r",
                contours=0,
                sphere=_RADIUS,
                show=False,
            )
            axes.set_title(shortened(name, 32), fontsize=9)
        figure.colorbar(image, ax=figure.axes, label=quantity, shrink=0.8)
    return True
