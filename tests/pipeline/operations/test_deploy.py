from pathlib import Path

import pytest
import yaml

from pipeline.core.base.errors import InputError
from pipeline.core.settings.load import load_config
from pipeline.core.store import lease
from pipeline.operations.clusters import kubernetes

DEPLOY = Path(__file__).parents[3] / "deploy"


@pytest.mark.parametrize("file", sorted(DEPLOY.rglob("*.toml")), ids=lambda path: path.name)
def test_example_configurations_are_valid(file):
    assert load_config(file).scheme


@pytest.fixture
def services():
    return yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]


def test_compose_publishes_on_loopback_only(services):
    assert [port for service in services.values() for port in service.get("ports", ())] == ["127.0.0.1:4200:4200"]


def test_compose_builds_its_image_once_and_never_pulls_it(services):
    users = [service for service in services.values() if service["image"] == "tprad"]
    policies = sorted((service["pull_policy"], "build" in service) for service in users)
    assert policies == [("build", True), ("never", False), ("never", False), ("never", False)]


def test_compose_passes_every_earthdata_credential_to_the_worker(services):
    assert {"EARTHDATA_USERNAME", "EARTHDATA_PASSWORD", "EARTHDATA_TOKEN"} <= set(services["worker"]["environment"])


def test_prefect_keeps_its_pages_in_the_home_of_the_images_user(services):
    assert "useradd --create-home --uid 1000 tprad" in (DEPLOY / "Dockerfile").read_text()
    pages = Path(services["prefect"]["environment"]["PREFECT_UI_STATIC_DIRECTORY"])
    assert pages.is_relative_to("/home/tprad")


def test_a_retry_of_the_cron_job_comes_when_a_killed_drivers_lease_is_overdue():
    *_, cron_job = yaml.safe_load_all((DEPLOY / "kubernetes" / "nightly.yaml").read_text())
    retries = cron_job["spec"]["jobTemplate"]["spec"]["backoffLimit"]
    seconds_to_the_last_retry = sum(10 * 2**retry for retry in range(retries))  # Kubernetes doubles a delay of 10 s.
    clock_error = 60
    assert seconds_to_the_last_retry > lease.OVERDUE + clock_error


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_configuration_sizes_a_kubernetes_cluster(tmp_path, encoding):
    text = (DEPLOY / "kubernetes" / "dask-cluster.yaml").read_text()
    (file := tmp_path / "cluster.yaml").write_text(f"# 高原\n{text}", encoding, newline="\r\n")
    assert [kubernetes.specification(file, workers)["spec"]["worker"]["replicas"] for workers in (None, 2)] == [8, 2]


@pytest.mark.parametrize("text", [None, "", "a: [", "kind: DaskCluster", "kind: Role\n---\nkind: CronJob"])
def test_a_bad_kubernetes_file_is_named(tmp_path, text):
    if text is not None:
        (tmp_path / "cluster.yaml").write_text(text)
    with pytest.raises(InputError, match=r"cluster\.yaml (cannot be read|is not a DaskCluster).* Start from"):
        kubernetes.specification(tmp_path / "cluster.yaml", 2)


def test_tls_is_refused_for_kubernetes(case):
    compute = {"cluster": "kubernetes", "kubernetes": {"spec": "a"}, "tls": {"ca": "a", "cert": "b", "key": "c"}}
    with pytest.raises(InputError, match="without TLS"):
        load_config(case.set(compute=compute))
