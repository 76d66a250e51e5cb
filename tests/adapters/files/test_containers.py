"""Binary formats, as their own libraries write them."""

import io
import sys
import zipfile

import h5py
import numpy as np
import pandas as pd
import pytest
from loading import Pipe, chains_of, judge, load
from scipy.io import netcdf_file

from steadystream import InputError
from steadystream.adapters.files.formats.text import _arrow

pytestmark = pytest.mark.filterwarnings("ignore::steadystream.adapters.files.FileWarning")
X, Y = np.random.default_rng(1).normal(5, 1, (2, 300)).round(6)
FRAME = pd.DataFrame({"step": range(300), "x": X, "note": "fine", "y": Y})
ARRAYS = {"step": np.arange(300.0), "x": X, "y": Y}


def hdf5(path):
    with h5py.File(path, "w") as file:
        file.update(ARRAYS)


def netcdf(path):
    with netcdf_file(path, "w") as file:
        file.createDimension("step", None)
        for name, values in ARRAYS.items():
            file.createVariable(name, "d", ["step"])[:] = values


WRITERS = {
    "parquet": lambda path: FRAME.to_parquet(path, row_group_size=64),
    "feather": lambda path: FRAME.to_feather(path, chunksize=64),
    "xlsx": lambda path: FRAME.to_excel(path, index=False, startrow=2),
    "ods": lambda path: FRAME.to_excel(path, index=False),
    "npz": lambda path: np.savez_compressed(path, seed=7, **ARRAYS),
    "h5": hdf5,
    "nc": netcdf,
}


@pytest.mark.parametrize("suffix", WRITERS)
def test_a_table_reads_whole_and_one_cut_short_is_refused(tmp_path, suffix):
    WRITERS[suffix](path := tmp_path / f"run.{suffix}")
    data = path.read_bytes()
    assert load(path)[0] == load(data)[0] == {"x": X.tolist(), "y": Y.tolist()}
    for source in (data[: len(data) // 2], data[:20]):
        with pytest.raises(InputError, match="cut short"):
            load(source)
    with pytest.raises(InputError, match="finished, uncompressed file"):
        load(Pipe(data))


def test_sheets_are_chosen_by_name_or_number(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "runs.xlsx") as book:
        FRAME[:20].to_excel(book, sheet_name="Pilot", index=False)
        FRAME.to_excel(book, sheet_name="Main", index=False)
    assert "longest sheet, 'Main'" in load(path)[1]
    assert load(path, sheet="pilot")[0]["x"] == load(path, sheet=1)[0]["x"] == X[:20].tolist()
    with pytest.raises(InputError, match="the sheets are 'Pilot', 'Main'"):
        load(path, sheet="Other")


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_an_arviz_posterior_keeps_its_chains_and_labels(tmp_path):
    import arviz

    theta = np.random.default_rng(2).normal(size=(3, 50, 2))
    arviz.from_dict(
        posterior={"theta": theta, "time": theta[..., 0] + np.arange(50)},
        coords={"school": ["A", "B"]},
        dims={"theta": ["school"]},
    ).to_netcdf(path := str(tmp_path / "posterior.nc"))
    with open(path, "rb") as file:
        data = file.read()
    assert chains_of(data, "theta[B]") == theta[..., 1].tolist()
    report = judge(data)
    assert (report.chains, set(report.metrics)) == (3, {"theta[A]", "theta[B]", "time"})


def test_an_emcee_backend_is_read_a_step_of_the_ensemble_at_a_time(tmp_path):
    import emcee

    backend = emcee.backends.HDFBackend(path := tmp_path / "chain.h5")
    sampler = emcee.EnsembleSampler(8, 2, lambda x: -x @ x / 2, backend=backend)
    start = np.random.default_rng(3).normal(size=(8, 2))
    sampler.run_mcmc(emcee.State(start, random_state=np.random.RandomState(3).get_state()), 20)
    backend.grow(10, None)  # room that a killed run never filled
    assert load(path)[0]["x1"] == pytest.approx(sampler.get_chain()[..., 1].mean(axis=1))


@pytest.mark.parametrize("apart", [0, 40])
def test_a_walker_that_stays_apart_shows_in_an_emcee_backend(tmp_path, apart):
    draws = np.random.default_rng(4).normal(size=(2000, 16, 1))
    draws[:, 3] += apart
    with h5py.File(path := tmp_path / "chain.h5", "w") as file:
        file["mcmc/chain"] = draws
        file["mcmc"].attrs.update(nwalkers=16, iteration=2000)
    report = judge(path)
    assert (report.converged, report.metrics["x"].chain) == ((False, 3) if apart else (True, None))


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
def test_a_posteriors_dimensions_may_come_in_any_order(tmp_path, engine):
    import xarray

    draws = np.random.default_rng(6).normal(size=(2, 50, 3))
    stored = xarray.Dataset({"theta": (("school", "draw", "chain"), draws)})
    stored.to_netcdf(path := tmp_path / "posterior.nc", engine=engine)
    assert chains_of(path, "theta[1]") == draws[1].T.tolist()


def test_a_workbooks_merged_cells_name_their_chain(tmp_path):
    index = pd.MultiIndex.from_product([range(3), range(100)], names=["chain", "draw"])
    pd.DataFrame({"x": X}, index).to_excel(path := tmp_path / "chains.xlsx")
    assert chains_of(path, "x") == X.reshape(3, -1).tolist()
    assert list(load(path)[0]) == ["x"]


def test_what_would_unpack_to_too_much_is_refused_at_once():
    header = {"descr": "<f8", "fortran_order": True, "shape": (10**9, 2)}
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive, archive.open("a.npy", "w") as file:
        np.lib.format.write_array_header_1_0(file, header)
    with pytest.raises(InputError, match="the limit is 256"):
        load(data.getvalue())


def _by_pyarrow(table, path, **how):
    from pyarrow import feather, parquet

    if path.suffix == ".feather":
        feather.write_feather(table, path, compression="zstd", chunksize=len(table))
    else:
        parquet.write_table(table, path, compression="zstd", use_dictionary=False, **how)


@pytest.mark.parametrize("name", ["run.feather", "run.parquet"])
def test_a_small_arrow_file_that_unpacks_to_too_much_is_refused(tmp_path, name):
    import pyarrow as pa

    note = pa.array(["x" * 2**27])
    _by_pyarrow(pa.table({"x": [1.0], "a": note, "b": note, "c": note}), path := tmp_path / name)
    assert path.stat().st_size < 2**20
    with pytest.raises(InputError, match=r"unpacks to 384 MB.*the limit is 256"):
        load(path)


@pytest.mark.parametrize("version", ["1.0", "2.0"])
@pytest.mark.parametrize("name", ["run.feather", "run.parquet"])
def test_the_size_check_follows_every_page_and_batch(tmp_path, name, version):
    import polars

    x = np.random.default_rng(5).normal(size=30_000)
    frame = polars.DataFrame({"x": x, "kind": ["a", None] * 15_000, "list": [[1, 2]] * 30_000})
    frame = frame.cast({"kind": polars.Categorical})
    how = {"data_page_version": version, "data_page_size": 999, "write_page_checksum": True}
    _by_pyarrow(frame.to_arrow(), path := tmp_path / name, **how)
    expected = {"x": x.tolist(), "list[0]": [1] * 30_000, "list[1]": [2] * 30_000}
    assert load(path)[0] == expected
    (frame.write_ipc if "feather" in name else frame.write_parquet)(path, compression="lz4")
    assert load(path)[0] == expected


def test_without_the_extra_the_error_gives_the_command(tmp_path, monkeypatch):
    hdf5(path := tmp_path / "run.h5")
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(InputError, match=r"pip install h5py$"):
        load(path)


def test_pyarrow_and_numpy_give_the_same_bits(monkeypatch):
    rng = np.random.default_rng(4)
    values = rng.normal(size=(40_000, 3)) * 10.0 ** rng.integers(-300, 300, (40_000, 3))
    text = pd.DataFrame(values, columns=list("abc")).assign(note="ok").to_csv(index=False)
    expected = dict(zip("abc", values.T.tolist(), strict=True))
    assert _arrow.parse("1.5,2\n", ",", 2, [0, 1]).tolist() == [[1.5, 2]]
    assert load(text)[0] == expected
    monkeypatch.setattr(_arrow, "is_installed", lambda: False)
    assert load(text)[0] == expected


@pytest.mark.parametrize(
    "attribute", [{"missing_value": -999.9}, {"_FillValue": -999.9}, {"valid_range": [0, 99]}]
)
def test_values_that_netcdf_marks_as_missing_are_nan(tmp_path, attribute):
    with h5py.File(path := tmp_path / "run.nc", "w") as file:
        file["x"] = np.where(np.arange(300) % 5, X, -999.9).astype("f4")
        file["x"].attrs.update(attribute)
    expected = np.where(np.arange(300) % 5, X, np.nan)
    assert load(path)[0]["x"] == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize("user_block", [0, 512, 4096])
def test_hdf5_may_have_a_user_block_and_a_name_attribute(tmp_path, user_block):
    with h5py.File(path := tmp_path / "run.h5", "w", userblock_size=user_block) as file:
        file["x"] = X
        file["x"].attrs["NAME"] = "energy"
    assert load(path)[0] == {"x": X.tolist()}


@pytest.mark.parametrize("suffix", ["npz", "h5"])
def test_a_shorter_array_is_read_when_it_is_named(tmp_path, suffix):
    arrays, path = {"x": X, "y": Y[:40], "z": Y[:80].reshape(40, 2)}, tmp_path / f"run.{suffix}"
    if suffix == "npz":
        np.savez(path, **arrays)
    else:
        with h5py.File(path, "w") as file:
            file.update(arrays)
    assert load(path, "y", "z[1]") == ({"y": Y[:40].tolist(), "z[1]": Y[1:80:2].tolist()}, "")
    with pytest.raises(InputError, match="x has 300, y has 40"):
        load(path, "x", "y")


def test_classic_netcdf_heeds_every_mark_of_a_missing_value(tmp_path):
    with netcdf_file(path := tmp_path / "run.nc", "w") as file:
        file.createDimension("row", 5)
        x = file.createVariable("x", "i4", ("row",))
        x[:] = 10, -1, -999, -(2**31) + 1, 30
        x._FillValue, x.missing_value, x.scale_factor = -1, -999, 0.5
    assert load(path)[0]["x"] == pytest.approx([5, np.nan, np.nan, np.nan, 15], nan_ok=True)


def test_attributes_may_be_written_as_text(tmp_path):
    with h5py.File(path := tmp_path / "run.h5", "w") as file:
        file["x"] = [1.0, -999.0, 3.0]
        file["x"].attrs.update(missing_value="-999", scale_factor=np.bytes_("2"), add_offset="none")
    assert load(path)[0]["x"] == pytest.approx([2, np.nan, 6], nan_ok=True)


def test_netcdf_with_64_bit_data_is_named_with_the_way_to_convert_it():
    with pytest.raises(InputError, match=r"CDF-5.*does not know.*nccopy"):
        load(b"CDF\x05" + bytes(60))


def test_an_arrays_name_selects_all_its_elements(tmp_path):
    np.savez(path := tmp_path / "run.npz", x=X, z=Y[:80].reshape(40, 2))
    assert load(path, "z")[0] == {"z[0]": Y[:80:2].tolist(), "z[1]": Y[1:80:2].tolist()}
