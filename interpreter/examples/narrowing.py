"""Narrow a plan to what an example's columns can decide."""

from dataclasses import replace

from ..check.examples import Example
from ..check.plan import RISKS, Bound, Fallback, Plan, ScheduledReview, Scheme, Stage, Step
from ..check.terms import Term, Terms
from ..check.types import NUMBER, RATIO
from .evaluator import ExampleEvaluator


def narrowed(plan: Plan, example: Example, evaluator: ExampleEvaluator, weighed: bool) -> Plan:
    """Unless `weighed`, caps are left out, so that a table of three need not meet one of 2%."""
    scheme = plan.scheme
    if scheme.covariance and evaluator.is_unstated(scheme.covariance):
        scheme = replace(scheme, covariance=None)
    if "uncapped_weight" in example.given:
        basis = Terms().make("named", RATIO, scheme.span, key="uncapped_weight", per_security=True)
        scheme = Scheme(scheme.name, scheme.notes, scheme.span, basis, None)
    elif scheme.optimised and not weighed:
        scheme = Scheme(scheme.name, scheme.notes, scheme.span, None, None)
    if scheme.against and evaluator.lacks(scheme.against.args[1]):
        among, _, zero = scheme.against.args
        scheme = replace(
            scheme, against=replace(scheme.against, args=(among, replace(zero, key=1.0), zero))
        )
    limits = tuple(x for x in plan.limits if not evaluator.is_unstated(x.group))
    steps = tuple(s if isinstance(s, Fallback) else _step(s, evaluator) for s in plan.steps)
    plan = replace(plan, scheme=scheme, limits=limits, steps=steps)
    if not weighed:
        return replace(plan, bounds=(), trims=(), stages=())
    stages = [_stage(x, evaluator) for x in plan.stages if _stands(x.name, evaluator, x.test)]
    # A limit on risk means nothing without the risk.
    bounds = tuple(b for b in plan.bounds if scheme.covariance or b.on not in RISKS)
    return replace(plan, bounds=_bounds(bounds, evaluator), stages=tuple(stages))


def narrowed_change(review: ScheduledReview, evaluator: ExampleEvaluator) -> ScheduledReview:
    return replace(review, steps=review.steps and tuple(_step(s, evaluator) for s in review.steps))


def _step(step: Step, evaluator: ExampleEvaluator) -> Step:
    """A share of an unstated amount is a share of the count."""
    if not (step.amount and step.total and evaluator.lacks(step.amount)):
        return step
    one = Terms().make("constant", NUMBER, step.span, key=1.0)
    args = tuple(one if arg is step.amount else arg for arg in step.total.args)
    return replace(step, amount=one, total=replace(step.total, args=args))


def _stage(stage: Stage, evaluator: ExampleEvaluator) -> Stage:
    scheme = stage.scheme
    if scheme and not _stands(stage.name, evaluator, scheme.basis):
        scheme = None
    return replace(stage, scheme=scheme, bounds=_bounds(stage.bounds, evaluator))


def _bounds(bounds: tuple[Bound, ...], evaluator: ExampleEvaluator) -> tuple[Bound, ...]:
    return tuple(
        b for b in bounds if _stands(b.name, evaluator, b.group, b.where, b.limit, b.centre, b.of)
    )


def _stands(name: str, evaluator: ExampleEvaluator, *terms: Term | None) -> bool:
    if lacking := evaluator.lacks(*terms):
        evaluator.assumed.append(name)
    return not lacking
