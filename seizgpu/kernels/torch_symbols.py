"""Definitions of the primitives that turn samples into symbols, and count those."""

import math

import torch
from torch import Tensor

# Radians, by the bytes of a sample: more than the error of any backend's arc tangent.
ANGLE_ERROR = {4: 1e-6, 8: 1e-9}


def histogram(index: Tensor, bins: int) -> Tensor:
    ones = torch.ones((), dtype=torch.int32, device=index.device).expand(index.shape)
    return ones.new_zeros((len(index), bins)).scatter_add_(1, index, ones)


def symbolize(x: Tensor, edges: Tensor, lag: int) -> Tensor:
    """How many of its row's `edges` each sample reaches, or with a `lag` each step over that many."""
    values = x[:, lag:] - x[:, :-lag] if lag else x
    symbols = torch.zeros(values.shape, dtype=torch.int32, device=x.device)
    for edge in edges.unbind(1):
        symbols += values >= edge[:, None]
    return symbols


def word_histogram(symbols: Tensor, base: int, order: int, delay: int) -> Tensor:
    """Count of each word of `order` symbols below `base`, ``(rows, base**order)``, first symbol highest."""
    count = symbols.shape[1] - (order - 1) * delay
    codes = symbols[:, :count].long()
    for k in range(1, order):
        codes = codes * base + symbols.narrow(1, k * delay, count)
    return histogram(codes, base**order)


def _latest_before(places: Tensor, chosen: Tensor) -> Tensor:
    """For each entry the greatest of the chosen `places` before it, or -1."""
    return torch.nn.functional.pad(places.where(chosen, -1).cummax(-1).values, (1, -1), value=-1)


def turning_intervals(x: Tensor) -> Tensor:
    """Histograms of the samples from a peak to the next, a trough to the next, a trough to a peak and a peak
    to a trough, ``(rows, 4, time)``. A plateau turns at its middle.
    """
    rises, falls = x[:, 1:] > x[:, :-1], x[:, 1:] < x[:, :-1]
    steps = torch.arange(x.shape[1] - 1, device=x.device).expand(rises.shape)
    last_rise, last_fall = _latest_before(steps, rises), _latest_before(steps, falls)
    places = (torch.maximum(last_rise, last_fall) + 1 + steps) // 2
    peaks, troughs = falls & (last_rise > last_fall), rises & (last_fall > last_rise)
    last_peak, last_trough = _latest_before(places, peaks), _latest_before(places, troughs)
    pairs = [(last_peak, peaks), (last_trough, troughs), (last_trough, peaks), (last_peak, troughs)]
    intervals = [(places - since).where(ends & (since >= 0), x.shape[1]) for since, ends in pairs]
    return torch.stack([histogram(each, x.shape[1] + 1)[:, :-1] for each in intervals], 1)


def sector_angles(x: Tensor, slack: Tensor, sectors: int, delay: int) -> Tensor:
    """The angles of the points (step, next step), summed by sector and in units of one, ``(rows, sectors)``.

    A point within `slack` of a sector's edge is in none.
    """
    steps = x[:, delay:] - x[:, :-delay]
    across, up, width = steps[:, :-delay], steps[:, delay:], 2 * math.pi / sectors
    angles = (torch.atan2(up, across) % (2 * math.pi) / width).nan_to_num(0.0)
    clearance = (angles - angles.round()).abs() * width - ANGLE_ERROR[x.itemsize]
    inside = clearance * torch.maximum(across.abs(), up.abs()) > slack[:, None]
    index = angles.long().clamp(max=sectors - 1)
    return x.new_zeros((len(x), sectors)).scatter_add_(1, index, angles * inside)
