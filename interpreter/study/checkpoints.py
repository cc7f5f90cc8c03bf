"""Finished variants, kept in the sweep's folder so that an interrupted sweep can resume."""

import hashlib
import json
from pathlib import Path

from pydantic import ValidationError

from ..audit.record import RecordedRules
from ..errors import writing
from ..report.folder import made_legible
from ..report.replacing import CHECKPOINTS
from .jobs import Outcome


def checkpoint_key(rules: RecordedRules, shared: str) -> str:
    """A hash of all that the outcome depends on. `shared` is what every variant has in common."""
    parts = [[file.sha256 for file in rules.files], rules.parameters, rules.functions, shared]
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()


class Checkpoints:
    def __init__(self, folder: Path) -> None:
        self._folder = folder / CHECKPOINTS

    def read(self, key: str) -> Outcome | None:
        """One that was cut short in the writing counts as absent."""
        try:
            return Outcome.model_validate_json((self._folder / f"{key}.json").read_bytes())
        except (OSError, TypeError, OverflowError, ValidationError):
            return None

    def write(self, key: str, outcome: Outcome) -> None:
        text = made_legible(outcome).model_dump_json()
        with writing(self._folder):
            self._folder.mkdir(parents=True, exist_ok=True)
            (self._folder / f"{key}.json").write_text(text, "utf-8")
