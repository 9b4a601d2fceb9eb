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
from kfolio.study.design import Trial

# These say which run a line is. A line of any other study is kept, and passed over.
_IDENTITY = (
    *("dataset", "algorithm", "parameters", "time_budget", "seed"),
    *("k", "lambdas", "min_weight", "max_weight"),
)
_COLUMNS = (
    *_IDENTITY,
    *("name", "mpe", "mpe_linear", "found", "proved", "iterations", "stop_reason", "solve_seconds"),
    *("expected_returns", "variances"),
)


class Result(NamedTuple):
    """What a run found. NaN stands for what it did not."""

    mpe: float
    returns: Floats
    variances: Floats


class Journal:
    """`model` holds the request fields that all of the study's runs share."""

    def __init__(self, file: Path, model: Mapping[str, Any]) -> None:
        self._file = file
        self._model = model
        self._results: dict[tuple[str, ...], Result] = {}
        content = file.read_bytes() if file.exists() else b""
        header = ",".join(_COLUMNS).encode()
        if header.startswith(content):
            file.write_bytes(header + b"\n")
        elif content.splitlines()[0] == header:
            self._load(content)
        else:
            raise BadInputError(f"{file} is not as a study wrote it. Choose another --output.")

    def get(self, trial: Trial) -> Result | None:
        return self._results.get(self._identity(trial))

    def add(self, trial: Trial, body: Mapping[str, Any]) -> None:
        """Record the answer to a trial's request."""
        portfolios, name = body["portfolios"], trial.dataset.name
        row = {
            **dict(zip(_IDENTITY, self._identity(trial), strict=True)),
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

    def _identity(self, trial: Trial) -> tuple[str, ...]:
        fields = {
            **self._model,
            "dataset": trial.dataset.id,
            "algorithm": trial.variant.algorithm,
            "parameters": json.dumps(trial.parameters, sort_keys=True),
            "time_budget": trial.time_budget,
            "seed": trial.seed,
            "k": self._model["k"] or min(DEFAULT_K, len(trial.dataset.market.assets)),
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
        self._results[tuple(row[column] for column in _IDENTITY)] = Result(mpe, returns, variances)
