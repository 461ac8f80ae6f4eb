import numpy as np
from scipy.io import savemat

from tests.support.vendor_files import counts, muedit_variables


def test_info_describes_a_file_and_shows_its_text_as_text(cli, tmp_path):
    variables = muedit_variables()
    variables["signal"]["muscle"][0, 0] = "[bold]Sóleo"
    savemat(tmp_path / "old trial é.mat", variables)
    shown = " ".join(cli("info", tmp_path / "old trial é.mat").stdout.split())
    assert "Format MUedit Sample rate 2048 Hz" in shown
    assert "Grid 1 [bold]Sóleo, GR10MM0804 (10 mm), channels 1-32" in shown
    assert "Units 3, with 10 discharges" in shown


def test_a_plain_array_converts_once_its_rate_is_given(cli, tmp_path):
    np.save(tmp_path / "emg.npy", counts(500, 32))
    refusal = cli("convert", "emg.npy", "out.mat", status=2, cwd=tmp_path).stderr
    assert "emg.npy" in refusal
    assert "--fs" in refusal
    assert [path.name for path in tmp_path.iterdir()] == ["emg.npy"]
    cli("convert", "emg.npy", "out.mat", "--fs", 2000, "--grid", "HD10MM0804", cwd=tmp_path)
    assert "HD10MM0804" in cli("info", tmp_path / "out.mat").stdout
