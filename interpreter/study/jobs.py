"""One variant's backtest, in a form that can go to another process and come back."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, PlainSerializer, PlainValidator

from ..audit.record import RecordedRules
from ..check.parameters import bind_parameters
from ..check.plugins import function
from ..data.dataset import Dataset
from ..data.dates import DAYS, Day
from ..data.members import Membership
from ..errors import RulebookError, legible
from ..history.backtest import conduct_backtest
from ..history.statistics import annual_yield
from ..review.request import Request
from ..stdlib.signatures import Array


@dataclass(frozen=True)
class Job:
    """`request` has the overrides. `functions` are the firm's own that it calls."""

    rules: RecordedRules
    functions: list[Callable[..., Any]]
    first: Day
    last: Day
    request: Request
    members: Membership | None


# As Python's own numbers, the levels of the largest sweep would take several gigabytes.
_LISTED = PlainSerializer(lambda array: array.tolist())
_DayNumbers = Annotated[NDArray[np.int32], PlainValidator(lambda x: np.array(x, np.int32)), _LISTED]
_Levels = Annotated[Array, PlainValidator(lambda x: np.array(x, float)), _LISTED]


class Outcome(BaseModel, ser_json_inf_nan="constants"):
    """`levels` are gross, on `days` from 1970. `notes` are on all that its worker has read."""

    statistics: dict[str, float] = {}
    days: _DayNumbers = np.empty(0, np.int32)
    levels: _Levels = np.empty(0)
    warnings: list[str] = []
    notes: list[str] = []
    error: str | None = None


def run_job(job: Job, dataset: Dataset) -> Outcome:
    """No failure gets out, so that none can cost another variant's result."""
    try:
        return _run(job, dataset)
    except RulebookError as error:
        return Outcome(error=legible(str(error)))
    except Exception as error:
        return Outcome(error=legible(f"{type(error).__name__}: {error}"))


def _run(job: Job, dataset: Dataset) -> Outcome:
    for own in job.functions:
        function(own)
    book = job.rules.load()
    request = replace(job.request, params=bind_parameters(book.plan, job.rules.parameters))
    history = conduct_backtest(book.plan, dataset, job.first, job.last, request, job.members)
    analysis = history.analysis
    figures = {str(name): value for name, value in analysis.statistics()["index"].items()}
    gross = analysis.levels["gross"]
    return Outcome(
        statistics=figures | {"yield": annual_yield(analysis.levels)},
        days=gross.index.to_numpy().astype(DAYS).astype(np.int32),
        levels=gross.to_numpy(),
        warnings=list(dict.fromkeys([*history.journal.warnings(), *history.warnings])),
        notes=dataset.notes,
    )
