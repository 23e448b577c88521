"""The limits on a session whose columns grow.

Writers race, so only the append script can tell whether a request's columns still fit. A request
brings it a `Claim`, and the script refuses it whole or registers them all.
"""

import bisect
from collections.abc import Callable, Sequence

from app.errors import InvalidError, TooLargeError, quoted
from app.ingest.spec import check_name
from app.settings import Settings
from app.store.log import Claim
from estimator.models import Spec
from estimator.models.growth_spec import GrowingSpec
from estimator.models.history.timeline import raw_bytes


def _most(spec: GrowingSpec, limit: int, fits: Callable[[Spec], bool]) -> int:
    """The largest count of columns, up to `limit`, at which a session `fits`."""
    if fits(spec.with_room_for(limit)):
        return limit
    return bisect.bisect(range(1, limit), False, key=lambda p: not fits(spec.with_room_for(p)))


def claim_for(spec: Spec, names: Sequence[str], rows: int, limits: Settings) -> Claim | None:
    """For so many rows with these columns. None if the session cannot grow."""
    if not isinstance(spec, GrowingSpec):
        return None
    columns, most, setting = spec.columns, limits.max_p, "OLSPICE_MAX_P"
    if spec.history_slices:
        budget = limits.max_history_bytes
        most = _most(spec, most, lambda s: s.parts_bytes + raw_bytes(s.p, s.dtype) <= budget)
        setting = "OLSPICE_MAX_HISTORY_BYTES" if most < limits.max_p else setting
    affordable = _most(
        spec, limits.max_p, lambda s: rows <= max(limits.max_work / s.work_per_sample, 1)
    )
    added = [name for name in names if not 0 <= columns.place(name) < columns.declared]
    added = added[: limits.max_p + 1]  # One of these is bound to be refused.
    for name in added:
        check_name(name, "the column", limits)
    return Claim(
        added,
        [columns.key(name) for name in added],
        max(most - columns.declared, 0),
        affordable - columns.declared if affordable < limits.max_p else 2**31,
        f"the limit of {most} ({setting})",
    )


def no_room(claim: Claim, place: int) -> InvalidError:
    return InvalidError(
        f"the column {quoted(claim.names[place])} would take p past {claim.limit}",
        "too_many_columns",
    )


def too_much_work() -> TooLargeError:
    return TooLargeError(
        "with the columns that it would have, this session takes fewer rows in a request "
        "(OLSPICE_MAX_WORK): send several",
        "too_much_work",
    )


def check_fits(claim: Claim | None) -> None:
    """For a session that does not exist yet, and so has no columns but the claim's."""
    if claim and len(claim.names) > claim.most:
        raise no_room(claim, claim.most)
    if claim and len(claim.names) > claim.affordable:
        raise too_much_work()


def state_claim(spec: Spec, state: Spec, limits: Settings) -> Claim | None:
    """For the columns of a state that is to be restored as a session, or merged into one."""
    claim = claim_for(spec, state.columns.names if state.columns else (), 0, limits)
    check_fits(claim)
    return claim
