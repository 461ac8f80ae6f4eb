"""The maps as the vendor's data sheets draw them: channels from 1, and 0 for no electrode."""

import numpy as np
import pytest
from scipy.io import loadmat

from myocore.errors import InputError
from myocore.grids import LAYOUTS, Layout


def span(first, last):
    return list(range(first, last + 1) if first < last else range(first, last - 1, -1))


GR_1305 = [span(0, 12), span(25, 13), span(26, 38), span(51, 39), span(52, 64)]
HD_1305 = [span(52, 64), span(39, 51), span(26, 38), span(13, 25), span(0, 12)]
COLUMNS = {
    "GR08MM1305": GR_1305,
    "GR04MM1305": GR_1305,
    "HD08MM1305": HD_1305,
    "HD04MM1305": HD_1305,
    "GR10MM0808": [span(top, top - 7) for top in (8, 16, 24, 32, 40, 48, 56, 64)],
    "HD10MM0808": [span(top, top - 7) for top in (64, 56, 48, 40, 32, 24, 16, 8)],
    "GR10MM0804": [span(top, top - 7) for top in (32, 24, 16, 8)],
    "HD10MM0804": [span(top, top + 7) for top in (1, 9, 17, 25)],
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_map_is_the_published_one(name):
    layout = LAYOUTS[name]
    assert (layout.channel_map + 1).T.tolist() == COLUMNS[name]
    assert layout.pitch_mm == {"04": 4, "08": 8, "10": 10}[name[2:4]]


@pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)
def test_each_channel_has_one_place(layout):
    channels = np.arange(layout.channel_count)
    assert layout.channel_count == (32 if layout.name.endswith("04") else 64)
    assert layout.arrange(channels)[tuple(layout.positions.T)].tolist() == channels.tolist()
    assert np.isnan(layout.arrange(channels)).sum() == layout.name.endswith("1305")


@pytest.mark.parametrize("rows", [((0, 1), (1, 2)), ((0, 1), (3, 4)), ((0, 1), (2,)), ((-1,),)])
def test_a_faulty_map_is_refused(rows):
    with pytest.raises(InputError, match="Grid mine"):
        Layout("mine", 8, rows)


def test_real_emg_is_most_alike_between_neighbours_of_its_own_map(real_data):
    data = loadmat(real_data("otb_testfile.mat"), simplify_cells=True)["Data"]
    likeness = np.corrcoef(data[20000:40000, :64].T)

    def across_columns(name):
        left, right = LAYOUTS[name].channel_map[1:, :-1], LAYOUTS[name].channel_map[1:, 1:]
        return likeness[left, right].mean()

    assert across_columns("GR08MM1305") > 0.95
    assert across_columns("HD08MM1305") < 0.7
