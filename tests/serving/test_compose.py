"""docker-compose.yml as a real Compose client reads it. `config` needs no Docker engine."""

import os
import shutil
import subprocess

import pytest
import yaml

from kfolio.service.settings import ServiceSettings
from tests.service import ROOT

# The image fixes KFOLIO_HOME, at the volume `data`.
SETTINGS = {f"KFOLIO_{name.upper()}" for name in ServiceSettings.model_fields} - {"KFOLIO_HOME"}


def services(folder, *flags, **variables):
    """Read from a copy in `folder`, away from any .env file of the developer's."""
    if not shutil.which("docker-compose"):
        pytest.skip("docker-compose is not on PATH")
    shutil.copy(ROOT / "docker-compose.yml", folder)
    command = ["docker-compose", *flags, "config"]
    environment = {"PATH": os.environ["PATH"], **variables}
    ran = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    return yaml.safe_load(ran.stdout)["services"]


def test_by_default_one_service_starts_and_gets_every_setting(tmp_path):
    given = {name: f"value of {name}" for name in {*SETTINGS, "FORWARDED_ALLOW_IPS"}}
    found = services(tmp_path, **given)
    # Compose 1 also prints the services of profiles that are not active.
    assert [name for name in found if "profiles" not in found[name]] == ["kfolio"]
    assert found["kfolio"]["environment"] == given


def test_the_cluster_profile_adds_dask_and_publishes_none_of_its_ports(tmp_path):
    found = services(tmp_path, "--profile", "cluster", KFOLIO_SCHEDULER="tcp://scheduler:8786")
    assert found.keys() == {"kfolio", "scheduler", "worker"}
    assert found["kfolio"]["environment"]["KFOLIO_SCHEDULER"] in str(found["worker"]["command"])
    assert [name for name in found if "ports" in found[name]] == ["kfolio"]
