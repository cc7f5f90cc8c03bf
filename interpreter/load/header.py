"""The settings at the top of a file."""

from importlib.util import find_spec
from pathlib import Path

from ..errors import did_you_mean
from ..grammar import Problem, nodes
from ..standards.calendars import WEEKDAYS
from ..standards.currencies import is_currency

SETTINGS = ("extends", "version", "source", "currency", "calendar")
LIBRARY_SETTINGS = ("version", "source")


def read_settings(header: nodes.Header, problems: list[Problem]) -> dict[str, str]:
    allowed = SETTINGS if header.kind == "rulebook" else LIBRARY_SETTINGS
    settings: dict[str, str] = {}
    for setting in header.settings:
        name = setting.name.text
        value = setting.value.text if isinstance(setting.value, nodes.Name) else setting.value.value
        if name not in allowed:
            remedy = did_you_mean(name, allowed) or f"Its settings are: {', '.join(allowed)}."
            problems.append(Problem(setting.name.span, f"A {header.kind} has no `{name}`.", remedy))
        elif name in settings:
            problems.append(Problem(setting.span, f"`{name}` is set twice.", "Keep one."))
        elif name == "currency" and not is_currency(value):
            remedy = "Write its three-letter code in capitals, such as USD."
            problems.append(Problem(setting.value.span, f"`{value}` is not a currency.", remedy))
        elif name == "calendar" and not _is_calendar(value):
            remedy = f"Write `{WEEKDAYS}`, or an exchange's code such as XLON or XNYS."
            problems.append(Problem(setting.value.span, f"`{value}` is not a calendar.", remedy))
        settings[name] = value
    if header.kind == "rulebook" and not settings.keys() & {"currency", "extends"}:
        remedy = "Add `currency USD`, indented, beneath this line."
        problems.append(Problem(header.span, "The rulebook does not name its currency.", remedy))
    return settings


def _is_calendar(code: str) -> bool:
    if code == WEEKDAYS:
        return True
    # Importing exchange_calendars imports pandas. Most codes can be confirmed by a file's name.
    spec = find_spec("exchange_calendars")
    module = f"exchange_calendar_{code.lower()}.py"
    if code.isupper() and code.isalnum() and spec and spec.origin:  # noqa: SIM102
        if Path(spec.origin).with_name(module).exists():
            return True
    import exchange_calendars

    return code in exchange_calendars.get_calendar_names()
