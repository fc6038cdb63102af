"""A capture's figures as text, as JSON and as a picture."""

from __future__ import annotations

import io
import json
import math
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bench.captures.analysis import Measured
from instruments.reading import Reading, Samples, Waveform
from reports.errors import Refused

PREFIXES = {-4: "p", -3: "n", -2: "u", -1: "m", 0: "", 1: "k", 2: "M", 3: "G"}
PLOT_COLUMNS = 2000
MOST_PLOTTED = 16
MOST_LISTED = 4  # spikes in the text; the JSON and the plot have them all


def as_json(results: Sequence[Measured]) -> str:
    entries = [
        {
            "channel": result.channel.name,
            "frequency": result.frequency and result.frequency.value,
            "vpp": result.vpp and result.vpp.value,
            "frequency_uncertainty": result.frequency and result.frequency.uncertainty,
            "vpp_uncertainty": result.vpp and result.vpp.uncertainty,
            "note": result.note,
            "remarks": result.remarks,
            "spikes": [
                {"time": spike.time, "volts": spike.volts if result.channel.in_volts else None}
                for spike in result.spikes
            ],
        }
        for result in results
    ]
    return json.dumps(entries, indent=2, allow_nan=False)


def as_text(results: Sequence[Measured]) -> str:
    rows = [("channel", "frequency", "peak-to-peak", "")]
    rows += [
        (_printable(r.channel.name), _figure(r.frequency), _figure(r.vpp), r.note) for r in results
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["   ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    for result in results:
        name = _printable(result.channel.name)
        lines += [f"{name}: {remark}" for remark in (*_spikes(result), *result.remarks)]
    return "\n".join([*lines, "Uncertainties (k = 2) leave out the scope's own accuracy."])


def save_plot(results: Sequence[Measured], title: str, path: Path) -> None:
    """A PNG with one panel a channel."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import EngFormatter

    if len(results) > MOST_PLOTTED:
        raise Refused(f"{len(results)} channels are more than a plot holds ({MOST_PLOTTED}).")
    figure = Figure(figsize=(10, 0.9 + 2 * len(results)), dpi=110, layout="constrained")
    figure.suptitle(_printable(title), parse_math=False)
    panels = figure.subplots(len(results), sharex=True, squeeze=False)[:, 0]
    for panel, result in zip(panels, results, strict=True):
        panel.plot(*_envelope(result.channel.waveform), linewidth=0.8)
        if result.spikes:
            label = _spikes(result)[0].partition(":")[0]
            panel.plot(
                *np.transpose(result.spikes), "x", color="tab:red", label=label, clip_on=False
            )
            panel.legend(
                loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0, frameon=False, fontsize=8
            )
        figures = [_figure(result.frequency)] if result.frequency else []
        figures += [f"{_figure(result.vpp)} peak-to-peak"] if result.vpp else []
        caption = ",  ".join(filter(None, [*figures, result.note])).replace("+/-", "±")
        name = _printable(result.channel.name)
        panel.set_title(f"{name}:  {caption}", loc="left", fontsize=10, parse_math=False)
        panel.set_xlabel("; ".join(result.remarks), loc="left", fontsize=8)
        panel.set_ylabel("volts" if result.channel.in_volts else "value")
        panel.xaxis.set_major_formatter(EngFormatter(unit="s"))
        panel.margins(x=0)
        panel.grid(alpha=0.3)
    picture = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        figure.savefig(picture, format="png")
    try:
        path.write_bytes(picture.getvalue())
    except OSError as error:
        raise Refused(f"{path}: cannot be written ({error.strerror}). Check the folder.") from None


def _spikes(result: Measured) -> list[str]:
    """One line on the channel's spikes, if it has any."""
    count, unit = len(result.spikes), " V" if result.channel.in_volts else ""
    if not count:
        return []
    usual = float(np.median(result.channel.waveform.volts))
    largest = sorted(result.spikes, key=lambda spike: -abs(spike.volts - usual))[:MOST_LISTED]
    places = 1 - math.floor(math.log10(result.channel.waveform.interval))
    listed = [
        f"{volts:.4g}{unit} at {round(time, places):.9g} s" for time, volts in sorted(largest)
    ]
    listed += [f"{count - MOST_LISTED} smaller"] if count > MOST_LISTED else []
    return [f"{count} spike{'s' * (count > 1)} left out of the figures: {', '.join(listed)}"]


def _envelope(w: Waveform) -> tuple[Samples, Samples]:
    """The lowest and highest sample of each column of the picture, so that no spike is lost."""
    if len(w.volts) <= 4 * PLOT_COLUMNS:
        return w.times, w.volts
    starts = np.linspace(0, len(w.volts), PLOT_COLUMNS, endpoint=False).astype(np.intp)
    pairs = np.column_stack([bound.reduceat(w.volts, starts) for bound in (np.fmin, np.fmax)])
    return np.repeat(w.start + w.interval * starts, 2), pairs.ravel()


def _figure(reading: Reading | None) -> str:
    if reading is None:
        return "-"
    thousands = min(max(math.floor(math.log10(abs(reading.value) or 1) / 3), -4), 3)
    value, uncertainty = reading.value / 1e3**thousands, reading.uncertainty / 1e3**thousands
    places = min(max(1 - math.floor(math.log10(uncertainty or 1e-3)), 0), 6)
    return f"{value:.{places}f} +/- {uncertainty:.{places}f} {PREFIXES[thousands]}{reading.unit}"


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else "?" for letter in text[:80])
