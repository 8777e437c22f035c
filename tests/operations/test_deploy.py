from pathlib import Path

import pytest
import yaml

from pipeline import config, kubernetes
from pipeline.errors import InputError

DEPLOY = Path(__file__).parents[2] / "deploy"


@pytest.mark.parametrize("file", sorted(DEPLOY.rglob("*.toml")), ids=lambda path: path.name)
def test_example_configurations_are_valid(file):
    assert config.load(file).scheme


def test_compose_publishes_on_loopback_only():
    services = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
    assert [port for service in services.values() for port in service.get("ports", ())] == ["127.0.0.1:4200:4200"]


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
        config.load(case.set(compute=compute))
