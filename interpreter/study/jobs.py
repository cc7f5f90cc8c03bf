"""One variant's backtest, in a form that can go to another process and come back."""

import datetime
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from pydantic import BaseModel

from ..audit.record import RecordedRules
from ..check.parameters import bind_parameters
from ..check.plugins import function
from ..data.dataset import Dataset
from ..data.dates import Day
from ..data.members import Membership
from ..errors import RulebookError, legible
from ..history.backtest import conduct_backtest
from ..history.statistics import annual_yield
from ..review.request import Request


@dataclass(frozen=True)
class Job:
    """`request` has the overrides. `functions` are the firm's own that it calls."""

    rules: RecordedRules
    functions: list[Callable[..., Any]]
    first: Day
    last: Day
    request: Request
    members: Membership | None


class Outcome(BaseModel, ser_json_inf_nan="constants"):
    """`levels` are gross. `notes` are on all the data that its worker has read so far."""

    statistics: dict[str, float] = {}
    levels: dict[datetime.date, float] = {}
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
        levels=dict(zip(gross.index, gross.tolist(), strict=True)),
        warnings=list(dict.fromkeys([*history.journal.warnings(), *history.warnings])),
        notes=dataset.notes,
    )
