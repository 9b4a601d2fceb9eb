import math
import os
from pathlib import Path

import pytest

from kfolio.cpus import cgroup_quota, usable_cpus
from kfolio.service.settings import ServiceSettings
from kfolio.settings import SettingsError


def test_variables_are_read_in_the_forms_that_operators_write(monkeypatch):
    monkeypatch.setenv("KFOLIO_API_KEYS", " first, second ,")
    monkeypatch.setenv("KFOLIO_ALLOWED_ORIGINS", "https://Desk.example/")
    monkeypatch.setenv("KFOLIO_MAX_BODY_BYTES", "2MiB")
    monkeypatch.setenv("KFOLIO_HOME", "~/markets")
    monkeypatch.setenv("KFOLIO_SCHEDULER", "")
    monkeypatch.setenv("KFOLIO_WORKERS", "7")
    settings = ServiceSettings.load(workers=None, max_wait=3)
    assert settings.api_keys == ("first", "second")
    assert settings.allowed_origins == ("https://desk.example",)
    assert settings.max_body_bytes == 2 * 2**20
    assert settings.home == Path.home() / "markets"
    assert (settings.scheduler, settings.workers, settings.max_wait) == (None, 7, 3)
    assert "first" not in repr(settings)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("WORKERS", "0"),
        ("WORKERS", "two\nlines"),
        ("MAX_WAIT", "nan"),
        ("MAX_WAIT", "-1"),
        ("MAX_BODY_BYTES", "plenty"),
        ("MAX_TIME_BUDGET", "0.0001"),
        ("ALLOWED_ORIGINS", "*"),
        ("ALLOWED_ORIGINS", "desk.example"),
        ("SCHEDULER", "tcp://scheduler"),
        ("HOME", __file__),
        ("API_KEYS", " , "),
        ("API_KEYS", "hidden secret"),
    ],
)
def test_a_bad_setting_gets_one_line_that_names_it(monkeypatch, name, value):
    monkeypatch.setenv(f"KFOLIO_{name}", value)
    with pytest.raises(SettingsError, match=rf"\AKFOLIO_{name} is [^\n]+\.\Z") as caught:
        ServiceSettings.load()
    assert "secret" not in str(caught.value)


@pytest.mark.parametrize(
    ("membership", "files", "quota"),
    [
        ("0::/a/b", {"a/b/cpu.max": "max 100000", "a/cpu.max": "250000 100000"}, 2.5),
        ("0::/", {"cpu.max": "max 100000"}, math.inf),
        (
            "4:memory:/x\n3:cpu,cpuacct:/docker/unmounted",
            {"cpu,cpuacct/cpu.cfs_quota_us": "50000", "cpu,cpuacct/cpu.cfs_period_us": "100000"},
            0.5,
        ),
        ("1:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, math.inf),
    ],
)
def test_cgroup_quotas(tmp_path, membership, files, quota):
    for name, text in {"cgroup": membership, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert cgroup_quota(tmp_path / "cgroup", tmp_path) == quota


def test_the_default_worker_count_follows_affinity(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {5}, raising=False)
    assert usable_cpus() == ServiceSettings.load().workers == 1
