"""The covariance that a weighting scheme reads."""

from ..check.plan import Scheme
from ..errors import listing
from ..stdlib.market import LazyCovariance
from ..stdlib.signatures import Mask
from .bounds import known
from .evaluator import Evaluator


def covariance_of(evaluator: Evaluator, scheme: Scheme, rows: Mask) -> LazyCovariance:
    """A price that is carried for most of the window looks safe, and so attracts weight."""
    assert scheme.covariance
    risk = LazyCovariance(evaluator.market, known(evaluator, scheme.covariance, rows, scheme))
    if rows.any() and (thin := evaluator.ids[rows][risk.seldom_moved(rows)].tolist()):
        evaluator.snapshot.warn(
            f"The risk of {listing(thin)} may be understated: in the covariance's window, "
            "the price moved on under half as many days as most did."
        )
    return risk
