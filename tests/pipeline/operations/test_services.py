"""The real parts, started on loopback and stopped again."""

import contextlib
import datetime as dt
import subprocess
import types

import pytest
import xarray as xr

from flows import api
from pipeline.core.base import storage
from pipeline.core.base.errors import InputError, RunError
from pipeline.core.store import lease
from pipeline.operations.plan import Plan
from tests import cases, granules
from tests.cases import DAY, same_values

KEY, SECRET = "testing-key-id", "testing-secret-value"


def test_an_existing_scheduler_with_tls_and_a_worker_that_is_late(week, processes):
    expected, (cert, key) = week.run(), (week.folder / name for name in ("cert.pem", "key.pem"))
    subprocess.run(
        [
            "openssl",
            "req",
            "-x509",
            "-newkey",
            "rsa:2048",
            "-nodes",
            "-subj",
            "/CN=localhost",
            "-out",
            cert,
            "-keyout",
            key,
        ],
        check=True,
        capture_output=True,
    )
    tls, address = (
        ["--tls-ca-file", cert, "--tls-cert", cert, "--tls-key", key],
        f"tls://127.0.0.1:{(port := processes.port())}",
    )
    quiet = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    processes.start("dask", "scheduler", "--port", port, *quiet, *tls)
    processes.listening(port)
    compute = {"scheduler": address, "tls": {"ca": cert, "cert": cert, "key": key}, "wait_minutes": 0.05}
    with pytest.raises(RunError, match="No Dask worker"):
        api.run(week.set(compute=compute, output={"path": "remote"}), direct=True)
    processes.start("dask", "worker", address, "--nthreads", 2, *quiet, *tls)
    assert api.run(week.set(compute={"wait_minutes": 4}), direct=True).complete
    same_values(xr.open_zarr(week.folder / "remote" / "hourly.zarr"), expected)


def test_inputs_and_stores_on_s3(case, processes, monkeypatch):
    import s3fs

    granules.mod06(case)
    expected = case.run(output={"products": ["hourly", "overpass"]})
    processes.start("moto_server", "-H", "127.0.0.1", "-p", port := processes.port())
    environment = {
        "ACCESS_KEY_ID": KEY,
        "SECRET_ACCESS_KEY": SECRET,
        "DEFAULT_REGION": "us-east-1",
        "EC2_METADATA_DISABLED": "true",
    }
    for name, value in (environment | {"ENDPOINT_URL": f"http://127.0.0.1:{port}"}).items():
        monkeypatch.setenv(f"AWS_{name}", value)
    processes.listening(port)
    (fs := s3fs.S3FileSystem(use_listings_cache=False)).mkdir("bucket")
    for name in ("dem", "forcing", "clouds"):
        fs.put(str(case.folder / name), f"bucket/{name}", recursive=True)
    inputs = {
        "dem": {"path": "s3://bucket/dem/dem.tif"},
        "forcing": {"path": "s3://bucket/forcing/*.nc"},
        "clouds": {"path": "s3://bucket/clouds"},
    }
    file = case.set(inputs=inputs, output={"path": "s3://bucket/out"})
    assert api.run(file, direct=True).computed == 4
    same_values(xr.open_zarr("s3://bucket/out/hourly.zarr"), expected)
    same_values(xr.open_zarr("s3://bucket/out/overpass_terra.zarr"), case.open("overpass_terra"))
    assert len(api.extract("s3://bucket/out", points=[(30.1, 90.1)]).table) == 24
    with lease.claimed(storage.parse("s3://bucket/out")), pytest.raises(RunError, match="in use by another"):
        api.run(file, direct=True)
    fs.pipe_file("bucket/out/.lease", b'{"token": "dead", "host": "elsewhere.invalid", "renewed": 0}')
    assert api.run(file, direct=True).complete
    fs.pipe_file(key := "bucket/out/hourly.zarr/dsr/c/0/0/0", fs.cat_file(key)[::-1])
    assert api.verify(file).pending == 1
    assert sum(cases.run(file).done.values()) == 1
    assert api.status(file).complete
    assert not any(
        word.encode() in content for content in fs.cat(fs.find("bucket/out")).values() for word in (KEY, SECRET)
    )
    with pytest.raises(InputError) as error:
        api.plan(case.set(output={"path": f"s3://{KEY}:{SECRET}@bucket/out"}))
    assert SECRET not in str(error.value)


@pytest.mark.parametrize("code", ["PreconditionFailed", "ConditionalRequestConflict", "AccessDenied"])
def test_a_refused_conditional_write_means_that_the_file_is_there(monkeypatch, code):
    from botocore.exceptions import ClientError
    from s3fs.errors import translate_boto_error

    def refuse(*arguments, **keywords):
        raise translate_boto_error(ClientError({"Error": {"Code": code, "Message": "as MinIO words it"}}, "PutObject"))

    monkeypatch.setattr(storage, "filesystem", lambda path: (types.SimpleNamespace(pipe_file=refuse), "bucket/a"))
    with pytest.raises(PermissionError) if code == "AccessDenied" else contextlib.nullcontext():
        assert not storage.create(storage.parse("s3://bucket/a"), b"")


def test_a_warning_carries_no_credential_to_the_log_the_report_or_the_store(case, monkeypatch, caplog):
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", SECRET)
    monkeypatch.setattr(Plan, "warnings", [f"The key {SECRET} was refused."])
    stored = case.run().attrs["tprad_warnings"]
    for warnings in (stored, caplog.messages, api.run(case.set(), direct=True).warnings):
        assert "The key *** was refused." in warnings
        assert SECRET not in str(warnings)


def test_serving_without_a_server_says_what_to_do(case):
    with pytest.raises(InputError, match="PREFECT_API_URL"):
        api.serve(case.set(period={"end": DAY + dt.timedelta(1)}))
