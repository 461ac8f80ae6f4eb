import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import myoloop
from myocore.agreement import score
from online.model_file import load_model
from tests.support.toy_emg import recording_of, scored, toy_emg

STORED = Path(__file__).parents[1] / "data"
DESCRIBED = ("--fs", 2048, "--unit", "uV")


@pytest.fixture(scope="module")
def emg_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("engine") / "essai numéro 1.npy"
    np.save(path, toy_emg()[0])
    return path


def recovered(folder):
    table = pd.read_csv(folder / "discharges.csv")
    np.testing.assert_allclose(table["time_s"], table["sample"] / 2048)
    return score(
        toy_emg()[1], [t.to_numpy() for _, t in table.groupby("unit")["sample"]], 2048
    ).recovered


def test_decompose_writes_the_tables_and_never_overwrites(cli, emg_file, tmp_path):
    out = tmp_path / "out"
    assert "5 units accepted" in cli("decompose", emg_file, "--out", out, *DESCRIBED).stdout
    assert recovered(out) == 5
    assert pd.read_csv(out / "units.csv")[["sil", "pnr_db", "accuracy"]].notna().all(axis=None)
    assert (out / "doubtful" / "discharges.csv").read_text("utf-8") == "unit,sample,time_s\n"
    described = json.loads((out / "result.json").read_bytes())
    assert described["provenance"]["settings"] == {"seed": 0}
    assert (described["myoloop_version"], described["source"]) == (
        myoloop.__version__,
        str(emg_file),
    )
    assert "already exists" in cli("decompose", emg_file, "--out", out, status=2).stderr


def test_calibrate_then_decode(cli, emg_file, tmp_path):
    model = tmp_path / "model"
    assert "5 units" in cli("calibrate", emg_file, "--out", model, "--stop", 6, *DESCRIBED).stdout
    cli("decode", emg_file, "--model", model, "--out", tmp_path / "live", "--block", 50, *DESCRIBED)
    assert recovered(tmp_path / "live") == 5


@pytest.mark.parametrize("length", [0, 10, 5000])
def test_a_broken_model_is_named_and_nothing_is_written(emg_file, tmp_path, length):
    (tmp_path / "model").write_bytes((STORED / "model-v1.npz").read_bytes()[:length])
    with pytest.raises(myoloop.InputError, match="model is not a whole myoloop model"):
        myoloop.decode(emg_file, tmp_path / "model", tmp_path / "live", fs=2048)
    assert [path.name for path in tmp_path.iterdir()] == ["model"]


def test_a_version_1_model_still_decodes():
    emg, truth = toy_emg(seed=1)
    live = myoloop.decode(recording_of(emg), load_model(STORED / "model-v1.npz"))
    assert scored(truth, live.units).recovered == 5


def test_a_version_1_result_still_opens_and_a_newer_one_is_refused(tmp_path):
    result = myoloop.read_units(STORED / "result-v1")
    assert scored(toy_emg()[1], result.accepted).recovered == 5
    assert result.units[0].template.shape[1] == 16
    assert result.units[0].contraction_quality[0].accuracy > 0.9
    newer = shutil.copytree(STORED / "result-v1", tmp_path / "newer") / "result.json"
    newer.write_text(json.dumps(json.loads(newer.read_bytes()) | {"format_version": 2}), "utf-8")
    with pytest.raises(myoloop.InputError, match="newer myoloop"):
        myoloop.read_units(newer.parent)


def test_a_result_finds_its_recording_after_both_have_moved(emg_file, tmp_path):
    (tmp_path / "study").mkdir()
    source = shutil.copy(emg_file, tmp_path / "study" / "emg.npy")
    myoloop.decompose(source, tmp_path / "study" / "out", fs=2048, unit="uV")
    moved = (tmp_path / "study").rename(tmp_path / "archive")
    assert Path(myoloop.read_units(moved / "out").source) == moved / "emg.npy"
