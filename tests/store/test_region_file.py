from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import smcss
from smcss.fitting import result
from smcss.inference.constants import constants, swapped
from smcss.store import netcdf
from smcss.store.region_file import unpack
from tests.store.sample_models import WAVES, Drifting

SAMPLE = Path(__file__).with_name(f"format-{netcdf.FORMAT_VERSION}")
FILES = ["pmmh.nc", "series.nc", "own-model.nc"]
#: Those that opening a fit does not read, and those whose first axis may have any length.
UNCHECKED = {"estimate", "variable", "statistic", "date", "table", "noise", "position", "fingerprint"}


@pytest.mark.parametrize("name", FILES)
def test_an_array_of_the_wrong_shape_is_named(name):
    stored = netcdf.read(SAMPLE / name)
    for group, arrays in stored.groups.items():
        for key, (dimensions, values) in arrays.items():
            if key in UNCHECKED or (group, key) == ("checkpoint", "parameters"):
                continue
            longer = np.concatenate([values, values[:1]])
            groups = stored.groups | {group: arrays | {key: (dimensions, longer)}}
            with pytest.raises(
                smcss.InputError, match=rf"{name} is damaged .*its array \w+/\w+ has the shape"
            ):
                unpack(stored._replace(groups=groups), name)


@pytest.mark.parametrize("name", FILES)
def test_any_reader_finds_the_results_in_one_place(name):
    results, fit = xr.load_dataset(SAMPLE / name, group="results"), smcss.load(SAMPLE / name)
    for variable, smoothed in fit.smoothed.items():
        np.testing.assert_array_equal(results["states"].sel(estimate="smoothed", variable=variable), smoothed)
    xr.testing.assert_equal(results["parameters"], fit.parameters)


@pytest.mark.parametrize("is_moved", [False, True])
def test_its_paths_are_those_of_its_estimates_whatever_a_later_release_makes_of_the_last_move(
    is_moved, tmp_path, monkeypatch
):
    monkeypatch.setattr(result, "repays_a_last_move", lambda *_: is_moved)
    fit = smcss.fit(WAVES, model=Drifting, memory=90, particles=128, progress=False)
    assert fit._state.track.memory.past, "so some of the sampler's rows are not among the draws"
    fit.save(tmp_path / "fit.nc")

    monkeypatch.setattr(result, "repays_a_last_move", lambda *_: not is_moved)
    monkeypatch.setattr(result, "moved_whole", None)
    opened = smcss.load(tmp_path / "fit.nc")
    assert opened.paths(200).identical(fit.paths(200))
    assert opened.forecast(3).to_frame().equals(fit.forecast(3).to_frame())
    opened.save(tmp_path / "again.nc")
    assert smcss.load(tmp_path / "again.nc").paths(200).identical(fit.paths(200))


def test_other_kernels_are_noticed_even_if_the_last_days_have_no_data(tmp_path):
    masked = WAVES["date"][20:30].astype(str).tolist()
    smcss.fit(WAVES[:30], model=Drifting, mask_cases=masked, particles=32, progress=False).save(
        tmp_path / "run"
    )
    with (
        swapped(recent_days=constants().recent_days - 1),
        pytest.warns(UserWarning, match="sampled afresh"),
    ):
        smcss.load(tmp_path / "run").paths(10)
