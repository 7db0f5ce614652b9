import numpy as np

from mfdag_core.figures.panels import Panel, band_figure, reflowed


def test_panels_wrap_with_their_titles_only_where_they_must():
    figure = band_figure([Panel(name, np.arange(3), np.ones(3)) for name in "abcde"])
    assert reflowed(figure, 800) is figure
    narrow = reflowed(figure, 350)
    for position, title in enumerate(narrow.layout.annotations):
        panel = narrow.get_subplot(position // 3 + 1, position % 3 + 1)
        (left, right), top = panel.xaxis.domain, panel.yaxis.domain[1]
        assert (left > 0) == position % 2
        assert 0.4 < right - left < 0.5
        assert (title.x, title.y) == ((left + right) / 2, top)
    assert len({title.y for title in narrow.layout.annotations}) == 3
