"""`runs.csv`: a line per finished run, only ever added to, from which a study resumes."""

import csv
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from kfolio.data.errors import BadInputError
from kfolio.data.market import Floats
from kfolio.request.limits.positions import DEFAULT_K
from kfolio.study.design import StudyRun

# These columns identify a run. Lines of other studies are kept, and ignored.
_IDENTITY = (
    *("dataset", "algorithm", "parameters", "time_budget", "seed"),
    *("k", "lambdas", "min_weight", "max_weight"),
)
_COLUMNS = (
    *_IDENTITY,
    *("name", "mpe", "mpe_linear", "found", "proved", "iterations", "stop_reason", "solve_seconds"),
    *("expected_returns", "variances"),
)


class RunResult(NamedTuple):
    """A run's frontier and its MPE. A portfolio that was not found has NaN."""

    mpe: float
    returns: Floats
    variances: Floats


class Journal:
    def __init__(self, file: Path, shared_fields: Mapping[str, Any]) -> None:
        self._file = file
        self._shared_fields = shared_fields
        self._results: dict[tuple[str, ...], RunResult] = {}
        content = file.read_bytes() if file.exists() else b""
        header = ",".join(_COLUMNS).encode()
        if header.startswith(content):
            file.write_bytes(header + b"\n")
        elif content.splitlines()[0] == header:
            self._load(content)
        else:
            raise BadInputError(f"{file} is not as a study wrote it. Choose another --output.")

    def get(self, run: StudyRun) -> RunResult | None:
        return self._results.get(self._identity(run))

    def add(self, run: StudyRun, body: Mapping[str, Any]) -> None:
        """Record the answer to a run's request."""
        portfolios, name = body["portfolios"], run.dataset.name
        row = {
            **dict(zip(_IDENTITY, self._identity(run), strict=True)),
            # A leading quote keeps a spreadsheet from running the name as a formula.
            "name": (name if name[:1].isalnum() else f"'{name}").replace(";", ";'"),
            **{key: body[key] for key in ("mpe", "mpe_linear", "iterations", "stop_reason")},
            "found": sum(portfolio["weights"] is not None for portfolio in portfolios),
            "proved": sum(portfolio["status"] == "optimal" for portfolio in portfolios),
            "solve_seconds": body["timing"]["solve"],
            "expected_returns": json.dumps([each["expected_return"] for each in portfolios]),
            "variances": json.dumps([each["variance"] for each in portfolios]),
        }
        with self._file.open("a", encoding="utf-8", newline="") as stream:
            csv.DictWriter(stream, _COLUMNS, lineterminator="\n").writerow(row)
        self._keep(row)

    def _identity(self, run: StudyRun) -> tuple[str, ...]:
        fields = {
            **self._shared_fields,
            "dataset": run.dataset.id,
            "algorithm": run.variant.algorithm,
            "parameters": json.dumps(run.parameters, sort_keys=True),
            "time_budget": run.time_budget,
            "seed": run.seed,
            "k": self._shared_fields["k"] or min(DEFAULT_K, len(run.dataset.market.assets)),
        }
        return tuple(str(fields[column]) for column in _IDENTITY)

    def _load(self, content: bytes) -> None:
        whole = content[: content.rfind(b"\n") + 1]
        reader = csv.DictReader(whole.decode(errors="replace").splitlines())
        try:
            for row in reader:
                self._keep(row)
        except (ValueError, TypeError, csv.Error):
            raise BadInputError(
                f"Line {reader.line_num} of {self._file} is damaged. Delete it to run it again."
            ) from None
        # What follows the last line break was cut off by a kill or a full disk.
        os.truncate(self._file, len(whole))

    def _keep(self, row: Mapping[str, Any]) -> None:
        returns, variances = (
            np.array(json.loads(row[column]), float).reshape(int(row["lambdas"]))
            for column in ("expected_returns", "variances")
        )
        mpe = np.nan if row["mpe"] in ("", None) else float(row["mpe"])
        self._results[tuple(row[column] for column in _IDENTITY)] = RunResult(
            mpe, returns, variances
        )
