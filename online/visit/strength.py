"""Keeps the MVC: takes in attempts, asks for more, and gives way to the operator."""

from math import nan

from msgspec.structs import replace

from online.experiment.file import MvcSettings
from online.experiment.mvc import Attempt, direction_of, still_needed
from online.experiment.plan import Task
from online.messages import Mvc
from online.visit.checkpoint import Strength

SIGNS = {"positive": 1, "negative": -1}
OPERATOR = "operator"


def initial_strength(settings: MvcSettings) -> Strength:
    source = "measured" if settings.value is None else "experiment file"
    return Strength(value=settings.value, sign=SIGNS.get(settings.direction, 1), source=source)


def sizes_of(strength: Strength) -> list[float]:
    """The attempts in which the participant made an effort."""
    return [size for attempt in strength.attempts if (size := attempt.size(strength.sign))]


def with_attempt(strength: Strength, task: Task, attempt: Attempt, direction: str) -> Strength:
    """A later MVC step measures anew. Within one step, the operator's value stays."""
    if strength.step != task.step:
        source = strength.source if strength.step < 0 else "measured"
        strength = replace(strength, step=task.step, attempts=(), source=source)
    attempts = (*strength.attempts, attempt)
    strength = replace(strength, attempts=attempts)
    if any(a != Attempt() for a in attempts):
        strength = replace(strength, sign=SIGNS.get(direction) or direction_of(attempts))
    if strength.source == OPERATOR or not sizes_of(strength):
        return strength
    return replace(strength, value=max(sizes_of(strength)), source="measured")


def unmet_rule(strength: Strength, plan: list[Task]) -> str:
    """Why another attempt is needed; empty if none is."""
    rules = [task.rule for task in plan if task.rule and task.step == strength.step]
    if not rules or strength.source == OPERATOR:
        return ""
    return still_needed(sizes_of(strength), rules[0])


def mvc_message(strength: Strength, plan: list[Task], unit: str) -> Mvc:
    attempts = tuple(attempt.size(strength.sign) for attempt in strength.attempts)
    overridden = strength.source == OPERATOR
    return Mvc(attempts, strength.value or nan, unit, overridden, unmet_rule(strength, plan))
