"""The files of deploy/kubernetes on a real control plane and Dask operator, on loopback. Pods run as processes."""

import importlib.util
import json
import os
import subprocess
import threading
from pathlib import Path

import pytest
import xarray as xr
import yaml

from tests.cases import same_values

DEPLOY = Path(__file__).parents[3] / "deploy" / "kubernetes"
IMAGE = "registry.example.org/tprad:0.1.0"
# In place of the cluster's name service.
RESOLVER = """import socket
look_up = socket.getaddrinfo
socket.getaddrinfo = lambda host, *a, **k: look_up("127.0.0.1" if "-scheduler." in str(host) else host, *a, **k)
"""


class Kubernetes:
    def __init__(self, folder, processes):
        self.folder, self.processes, self.pods, self.ending = folder, processes, {}, threading.Event()
        self.api_port, self.scheduler_port = processes.port(), processes.port()
        (folder / "sitecustomize.py").write_text(RESOLVER)
        self.admin = self.identity("admin", "testing-token")

    def identity(self, name, token):
        server = {
            "server": f"https://127.0.0.1:{self.api_port}",
            "certificate-authority": f"{self.folder}/apiserver.crt",
        }
        settings = {
            "apiVersion": "v1",
            "kind": "Config",
            "current-context": "test",
            "clusters": [{"name": "test", "cluster": server}],
            "users": [{"name": name, "user": {"token": token}}],
            "contexts": [{"name": "test", "context": {"cluster": "test", "user": name, "namespace": "default"}}],
        }
        (file := self.folder / f"{name}.yaml").write_text(yaml.safe_dump(settings))
        return {"KUBECONFIG": str(file), "PYTHONPATH": str(self.folder), "no_proxy": "*", "NO_PROXY": "*"}

    def kubectl(self, *arguments, check=True):
        command = ["kubectl", f"--cache-dir={self.folder}/cache", *map(str, arguments)]
        return subprocess.run(
            command, env=os.environ | self.admin, stdout=subprocess.PIPE, text=True, check=check
        ).stdout

    def start(self):
        folder, processes, key = self.folder, self.processes, self.folder / "accounts.key"
        etcd, peer = (f"http://127.0.0.1:{processes.port()}" for _ in range(2))
        subprocess.run(["openssl", "genrsa", "-out", key, "2048"], check=True, capture_output=True)
        (folder / "tokens.csv").write_text("testing-token,admin,1,system:masters\n")
        processes.start(
            *f"etcd --data-dir {folder}/etcd --listen-client-urls {etcd} --advertise-client-urls {etcd} "
            f"--listen-peer-urls {peer} --initial-advertise-peer-urls {peer} --initial-cluster default={peer}".split()
        )
        processes.start(
            *f"kube-apiserver --etcd-servers={etcd} --bind-address=127.0.0.1 --secure-port={self.api_port} "
            f"--advertise-address=127.0.0.1 --endpoint-reconciler-type=none --cert-dir={folder} "
            f"--authorization-mode=RBAC --token-auth-file={folder}/tokens.csv --service-account-issuer=test "
            f"--service-account-key-file={key} --service-account-signing-key-file={key}".split()
        )
        processes.listening(self.api_port)
        processes.until(lambda: self.kubectl("get", "--raw=/readyz", check=False) == "ok", pause=1)
        package = Path(importlib.util.find_spec("dask_kubernetes").origin).parent
        self.kubectl("create", "-f", package / "operator/deployment/helm/dask-kubernetes-operator/crds")
        self.kubectl("wait", "--for=condition=Established", "crd", "--all")
        processes.start(
            *f"kube-controller-manager --kubeconfig={self.admin['KUBECONFIG']} --secure-port=0 --leader-elect=false "
            "--controllers=deployment,replicaset,garbagecollector,serviceaccount".split()
        )
        processes.start("kopf", "run", "-m", "dask_kubernetes.operator.controller", "--all-namespaces", **self.admin)
        self.kubectl("apply", "--validate=strict", "-f", DEPLOY / "nightly.yaml")
        self.driver = self.identity("tprad", self.kubectl("create", "token", "tprad").strip())

    def kubelet(self):
        while not self.ending.wait(0.5):
            for pod in json.loads(self.kubectl("get", "pods", "-o", "json"))["items"]:
                if (name := pod["metadata"]["name"]) not in self.pods:
                    self.pods[name] = status = self.launch(pod["spec"]["containers"][0])
                    patch = json.dumps({"status": status})
                    self.kubectl("patch", "pod", name, "--subresource=status", "-p", patch, check=False)

    def launch(self, container):
        state = {
            "name": container["name"],
            "image": container["image"],
            "imageID": "",
            "ready": False,
            "restartCount": 0,
        }
        if container["image"] != IMAGE:
            return {"containerStatuses": [state | {"state": {"waiting": {"reason": "ImagePullBackOff"}}}]}
        given = {own["name"]: own["value"] for own in container.get("env", ())}
        arguments = [given.get(word.removeprefix("$(").removesuffix(")"), word) for word in container["args"]]
        arguments += ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"]
        if container["name"] == "scheduler":
            self.processes.start(*arguments, "--port", self.scheduler_port)
        else:
            self.processes.start(*arguments, DASK_SCHEDULER_ADDRESS=f"tcp://127.0.0.1:{self.scheduler_port}")
        ready = [{"type": kind, "status": "True"} for kind in ("Ready", "ContainersReady")]
        return {"phase": "Running", "conditions": ready}

    def specification(self, folder, change):
        text = (DEPLOY / "dask-cluster.yaml").read_text().replace("8786", str(self.scheduler_port))
        (file := folder / "dask-cluster.yaml").write_text(text.replace(*change))
        return file

    def run(self, case, image=IMAGE, **compute):
        """The exit status and the output of a driver that has only the rights of its role."""
        self.specification(case.folder, (IMAGE, image))
        compute |= {"cluster": "kubernetes", "workers": 2, "kubernetes": {"spec": "dask-cluster.yaml"}}
        return self.processes.finished("tprad", "run", case.set(compute=compute), "--direct", **self.driver)


@pytest.fixture
def kubernetes(tmp_path_factory, processes):
    if not os.environ.get("TPRAD_KUBERNETES"):
        pytest.skip("TPRAD_KUBERNETES=1 runs it; that needs etcd, Kubernetes' own programs and the kubernetes extra")
    own = Kubernetes(tmp_path_factory.mktemp("kubernetes"), processes)
    own.start()
    (kubelet := threading.Thread(target=own.kubelet)).start()
    yield own
    own.ending.set()
    kubelet.join()


def test_a_run_creates_its_cluster_and_leaves_nothing(week, processes, kubernetes):
    expected = week.run(output={"path": "local"})
    week.set(output={"path": "pods"})
    status, output = kubernetes.run(week)
    assert status == 0 and "Traceback" not in output, output
    same_values(xr.open_zarr(week.folder / "pods" / "hourly.zarr"), expected)
    assert sum("worker" in name for name in kubernetes.pods) == 2
    processes.until(lambda: not kubernetes.kubectl("get", "daskclusters,deployments,pods", "-o", "name"), pause=1)


def test_a_cluster_that_a_killed_run_left_is_taken_over(week, processes, kubernetes):
    kubernetes.kubectl("create", "-f", kubernetes.specification(week.folder, ("replicas: 8", "replicas: 1")))
    processes.until(lambda: len(kubernetes.pods) == 2)
    status, output = kubernetes.run(week)
    assert status == 0 and "Traceback" not in output, output
    assert len(kubernetes.pods) == 3
    assert not kubernetes.kubectl("get", "daskclusters", "-o", "name")


def test_a_scheduler_whose_image_is_missing_is_a_time_out(week, processes, kubernetes):
    status, output = kubernetes.run(week, "registry.example.org/misspelt", wait_minutes=0.4)
    assert status == 1 and "Traceback" not in output, output
    assert "ImagePullBackOff" in output and "dask-cluster.yaml" in output
    assert not kubernetes.kubectl("get", "daskclusters", "-o", "name")
