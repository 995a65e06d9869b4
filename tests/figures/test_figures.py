import matplotlib
import numpy as np
import pandas as pd
import pytest

from sunwind.base.errors import InputError
from sunwind.figures.style import legend, new_figure
from sunwind.figures.waveforms import waveform_figure

TIME = np.linspace(0, 2e-3, 200)
WAVE = np.sin(2e3 * np.pi * TIME)


def labels(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def test_signals_share_a_panel_only_where_unit_and_scale_suit():
    columns = {"a": WAVE, "i": WAVE, "b": -WAVE, "bus": 400 + WAVE, "reference": 400 + 0 * WAVE}
    units = dict.fromkeys(columns, "V") | {"i": "A"}
    figure = waveform_figure(pd.DataFrame({"time": TIME, **columns}), list(columns), units, "")
    assert [labels(axes) for axes in figure.axes] == [["a", "b"], ["i"], ["bus", "reference"]]


def test_text_is_literal_and_ticks_tell_a_small_ripple_apart():
    before = dict(matplotlib.rcParams.items())
    name = '_<b>&"$x^$'
    frame = pd.DataFrame({"time": TIME, name: 400 + 1e-4 * WAVE})
    figure = waveform_figure(frame, [name], {name: "V"}, name)
    assert figure._repr_png_().startswith(b"\x89PNG")
    (axes,) = figure.axes
    assert labels(axes) == [name]
    assert "400.0001 V" in [tick.get_text() for tick in axes.get_yticklabels()]
    assert "1.0 ms" in [tick.get_text() for tick in axes.get_xticklabels()]
    assert dict(matplotlib.rcParams.items()) == before


@pytest.mark.parametrize("detail_from", [0.0, 0.5, 2.0])
def test_a_long_waveform_is_thinned_without_losing_a_peak(detail_from):
    y = np.zeros(200_000)
    y[1234], y[150_001] = 7, -3
    frame = pd.DataFrame({"time": np.linspace(0, 1, len(y)), "y": y})
    (axes,) = waveform_figure(frame, ["y"], {}, "", detail_from=detail_from).axes
    assert len(axes.lines[0].get_xdata()) < 10_000
    assert tuple(axes.dataLim.intervaly) == (-3, 7)


def test_an_unknown_signal_suggests_the_nearest():
    with pytest.raises(InputError, match="Did you mean 'vout'"):
        waveform_figure(pd.DataFrame({"time": TIME, "vout": WAVE}), ["vot"], {}, "")


def test_a_legend_of_long_names_stays_within_the_figure():
    figure, (axes,) = new_figure("Title")
    lines = [axes.plot([0, 1], [0, n])[0] for n in range(4)]
    legend(axes, lines, [f"weather/a-rather-long-file-name-{n}.epw" for n in range(4)])
    figure.draw_without_rendering()
    assert axes.get_legend().get_window_extent().x1 <= figure.bbox.x1


def test_a_switching_band_hides_no_other_signal():
    time = np.linspace(0, 1, 1000)
    frame = pd.DataFrame({"time": time, "out": time, "node": np.arange(1000) % 2})
    assert len(waveform_figure(frame, ["out", "node"], {"out": "V", "node": "V"}, "").axes) == 2
