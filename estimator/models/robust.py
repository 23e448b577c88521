"""A robust model's handling of samples, between the stops of its compiled loop.

1. The first samples are on *probation*. They are kept raw in the *docket*, and are judged together
   in a *trial* each time their count has about doubled. A new verdict rebuilds the statistics, as
   subtracting a wild sample would leave no digit of the others.
2. After that each sample is judged once, by its one-step error, and the docket holds those that
   were set aside.
3. If most samples of most sources are set aside, a *hearing* looks for a new theta in them. Samples
   that move in a column which was quiet can *appeal* too. Those that win are taken in.
"""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import linalg

from estimator.arrays import MIN_WEIGHT, Array, Indices, Reals
from estimator.findings import MUCH_SET_ASIDE, Findings
from estimator.kernels.records import Screen
from estimator.kernels.screening import (
    FIRST_HEARING,
    MOSTLY,
    NOISIER,
    NOISIEST,
    is_mostly_unfit,
    learn_robustly,
)
from estimator.kernels.watching import LARGEST_ERROR
from estimator.models import appeals
from estimator.models.screen import FIRST_TRIAL, WITNESSES, docket_of, witnesses_of
from estimator.models.trial import Verdict, judge, ridge_factor, typical

if TYPE_CHECKING:
    from estimator.models.recursion import Recursion


class Screening:
    """Operations on a model and its screen. It has no state of its own."""

    def __init__(self, model: "Recursion", screen: Screen) -> None:
        self._model, self._screen = model, screen

    @property
    def _gate(self) -> Any:
        return self._screen.gate[0]

    @property
    def _sources(self) -> Array:
        return self._model.monitor.sources.table

    @property
    def _docket(self) -> tuple[Array, Array]:
        return docket_of(self._screen)

    @property
    def _witnesses(self) -> Array:
        return witnesses_of(self._screen)

    @property
    def set_aside(self) -> int:
        return int(self._gate["set_aside"])

    def findings(self, noticed: Findings) -> Findings:
        sources, gate = self._sources, self._gate
        is_refusing = bool(is_mostly_unfit(sources, float(self._model.n))) and gate["count"] > 0
        is_lasting = gate["share"] > MOSTLY or gate["is_noisy"] or gate["refused"] >= FIRST_HEARING
        is_idle = gate["is_on_probation"] and gate["repeats"] >= 4 * FIRST_HEARING
        return noticed._replace(
            is_robust=True,
            set_aside=self.set_aside,
            set_aside_lately=bool((is_refusing and is_lasting) or is_idle),
            ordinary_share=self._ordinary_share(),
        )

    def _ordinary_share(self) -> float:
        """The share of all samples that were set aside with usual values, from trusted sources."""
        share, witnesses = self.set_aside / max(self._model.n, 1), self._witnesses[:, -1]
        if share < MUCH_SET_ASIDE or len(witnesses) < FIRST_HEARING:
            return 0.0
        rows, notes = self._docket
        is_aside = notes["trust"] == 0
        is_usual = np.abs(rows[is_aside, -1] - witnesses.mean()) < 2 * witnesses.std()
        is_usual &= appeals.is_credible(rows[is_aside], self._witnesses)
        sources = self._sources[notes["slot"][is_aside].astype(np.intp)]
        is_trusted = (sources["trust"] == 1) & (2 * sources["set_aside"] < sources["n"])
        return share * float((is_usual & is_trusted).sum() / max(is_aside.sum(), 1))

    def learn(self, rows: Array, values: Array, weights: Reals, slots: Indices) -> None:
        model = self._model
        outcomes = model.new_outcomes(len(rows))
        while len(rows):
            memory = tuple(model.buffers), model.monitor.watch, tuple(self._screen)
            samples = rows, values, weights, slots
            taken, stopped = learn_robustly(*memory, *samples, outcomes, model.rules)
            if model.timeline:
                model.timeline.append(rows[:taken], values[:taken], outcomes[:taken])
            if stopped:
                with np.errstate(all="ignore"):  # What overflows fails every test that admits.
                    self._review()
            rows, values, weights = rows[taken:], values[taken:], weights[taken:]
            slots = slots[taken:] if len(slots) > 1 else slots

    def _review(self) -> None:
        gate, capacity = self._gate, len(self._screen.docket)
        if gate["is_on_probation"] and gate["docketed"] >= gate["next_trial"]:
            self._hold_trial()
            planned = gate["docketed"] * (1.5 if gate["docketed"] < 32 else 2) // 1
            gate["next_trial"] = planned if planned < 0.7 * capacity else capacity
            if gate["docketed"] >= capacity:
                self._end_probation()
                credit = self._sources["credit"]
                gate["founder"] = np.argmax(credit) * (credit.max() > 0.6 * credit.sum())
                gate["founding_scale"] = np.exp(gate["level"])
        if gate["newcomers"] >= WITNESSES:
            gate["founder"] = gate["newcomers"] = 0
            self._reconsider_start()
        if gate["is_appeal_due"]:
            self._hear_appeal()
        if gate["share"] > MOSTLY and gate["run"] >= gate["next_hearing"]:
            self._hold_hearing()
        if gate["is_on_probation"]:
            return
        if gate["docketed"] >= capacity:
            is_in_run = gate["run"] >= capacity // 2
            self._keep(np.arange(capacity) >= capacity // (8 if is_in_run else 2))
        if self._model.used >= gate["next_fit"]:
            if np.exp(gate["level"]) < gate["founding_scale"] / NOISIER:
                self._reconsider_start()
            gate["founding_scale"] *= self._model.used < 8 * capacity
            self._refresh_fit()

    def _keep(self, chosen: Array) -> None:
        rows, notes = self._docket
        self._gate["docketed"] = count = int(chosen.sum())
        rows[:count], notes[:count] = rows[chosen], notes[chosen]

    def _begin_probation(self) -> None:
        gate = self._gate
        gate["is_on_probation"], gate["founder"], gate["newcomers"] = 1, 0, 0
        gate["next_trial"] = max(FIRST_TRIAL, gate["docketed"] + 1)

    def _end_probation(self) -> None:
        self._gate["is_on_probation"] = 0
        self._keep(self._docket[1]["trust"] == 0)
        self._plan_fit()

    def _least_scale(self, weights: Reals) -> float:
        step = 0.4 * self._gate["quantum"] * (self._gate["quantum_count"] >= 4)
        return max(float(step * np.sqrt(np.median(weights))), 1e-125)

    def _adopt(self, verdict: Verdict, slots: Indices) -> None:
        """Judge later samples by this fit and its scale."""
        gate, sources, level = self._gate, self._sources, np.log(verdict.scale)
        self._screen.fitted[:] = verdict.fitted
        gate["level"], gate["count"] = level, np.count_nonzero(verdict.trust)
        gate["is_noisy"], gate["lead"], gate["tail"] = 0, 0, verdict.tail
        # A batch's sources get their slots before their turn, which must make no difference.
        sources["level"][sources["n"] > 0], sources["trust"] = level, 1
        for slot, ratio in verdict.ratios.items():
            sources[slot]["level"], sources[slot]["trust"] = level + np.log(ratio), ratio**-2
        sources["is_unfit"] = 0
        for slot, trust in dict(zip(slots.tolist(), verdict.trust.tolist(), strict=True)).items():
            sources[slot]["is_unfit"] = trust == 0 or slot in verdict.ratios

    def _record_trust(self, places: Indices, trust: Reals) -> None:
        """Count these rows of the docket with a new trust."""
        notes = self._docket[1]
        slots, before = notes["slot"][places].astype(np.intp), notes["trust"][places]
        change = (trust == 0) * 1.0 - (before == 0)
        np.add.at(self._sources["set_aside"], slots, change)
        np.add.at(self._sources["credit"], slots, trust - before)
        self._sources["credit"] = np.maximum(self._sources["credit"], 0)
        self._gate["set_aside"] += change.sum()
        notes["trust"][places] = trust

    def _witness(self, rows: Array) -> None:
        rows = rows[-WITNESSES:]
        places = (int(self._gate["witnessed"]) + np.arange(len(rows))) % WITNESSES
        self._screen.witnesses[places] = rows
        self._gate["witnessed"] += len(rows)

    def _hold_trial(self) -> None:
        (rows, notes), gate = self._docket, self._gate
        weights, slots = notes["weight"].copy(), notes["slot"].astype(np.intp)
        verdict = judge(rows, weights, slots, self._model.has_intercept, self._least_scale(weights))
        if verdict is None:
            return
        verdict = appeals.with_lone_columns(verdict, rows, weights)
        self._adopt(verdict, slots)
        before, used = notes["trust"], verdict.trust > 0
        is_similar = (used == (before > 0)) & (np.abs(verdict.trust - before) < 0.75)
        if is_similar.all() and not verdict.ratios:
            return
        self._record_trust(np.arange(len(rows)), verdict.trust)
        if used[-FIRST_TRIAL:].all():
            gate["share"] = gate["run"] = gate["refused"] = 0
        gate["witnessed"] = 0
        self._witness(rows[used])
        self._model.start_again(
            rows[used], (weights * verdict.trust)[used], verdict.fitted[:-1], verdict.scale
        )
        self._enter_in_history(np.flatnonzero(used))

    def _enter_in_history(self, places: Indices) -> None:
        if timeline := self._model.timeline:
            rows, notes = (part[places] for part in self._docket)
            errors = np.fmin(np.abs(appeals.errors_of(rows, self._screen.fitted)), LARGEST_ERROR)
            timeline.take_late(notes["number"], rows, notes["weight"] * notes["trust"], errors**2)

    def _admit(self, places: Indices, trust: Reals) -> None:
        """Take these rows of the docket in after all. It ends any probation."""
        rows, notes = self._docket
        self._record_trust(places, trust)
        self._witness(rows[places])
        self._model.take_late(rows[places], notes["weight"][places] * trust)
        self._enter_in_history(places)
        self._end_probation()

    def _hear_appeal(self) -> None:
        (rows, notes), gate = self._docket, self._gate
        gate["is_appeal_due"] = 0
        if len(rows) < 2 or len(self._witnesses) < 2 or notes["column"][-1] < 0:
            return
        moves = notes["column"] == notes["column"][-1]
        # A y that was also set aside where this column stood still is a mark for "no reading".
        is_mark = np.isin(rows[:, -1], rows[~moves & (notes["trust"] == 0), -1])
        places = np.flatnonzero(moves & ~is_mark)
        if len(places) < 2 or (len(places) > 8 and len(places) % 8):  # It has failed often.
            return
        places = places[-WITNESSES // 4 :]
        weights = notes["weight"][places]
        agrees, self._screen.fitted[:] = appeals.late_effect(
            rows[places],
            weights,
            self._witnesses,
            self._model.buffers.diagonal,
            self._screen.fitted,
            max(np.exp(gate["level"]), self._least_scale(weights)),
        )
        if agrees.any():
            self._admit(places[agrees], np.ones(agrees.sum()))

    def _hold_hearing(self) -> None:
        (rows, notes), gate, model = self._docket, self._gate, self._model
        run, capacity = int(gate["run"]), len(self._screen.docket)
        if not is_mostly_unfit(self._sources, float(model.n)):
            gate["next_hearing"] = run + FIRST_HEARING
            return
        gate["next_hearing"] = run + min(run // 2 + 1, capacity // 2)
        places = np.flatnonzero(notes["trust"] == 0)[-run:]
        places = places[appeals.is_credible(rows[places], self._witnesses)]
        if len(places) < FIRST_HEARING // 2:
            return
        weights, slots = notes["weight"][places], notes["slot"][places].astype(np.intp)
        scale = max(np.exp(gate["level"]), self._least_scale(weights))
        verdict = appeals.new_law(
            rows[places], weights, slots, model.has_intercept, self._screen.fitted, scale
        )
        if verdict is None:
            gate["is_noisy"] = gate["is_noisy"] or len(places) >= capacity * 0.85
            return
        used = verdict.trust > 0
        self._adopt(verdict, slots)
        gate["share"] = gate["run"] = gate["refused"] = gate["founding_scale"] = 0
        gate["next_hearing"] = FIRST_HEARING
        if self._is_outvoted(slots[used]):
            self._overturn(places)
        else:
            self._admit(places[used], verdict.trust[used])

    def _is_outvoted(self, slots: Indices) -> bool:
        """Whether all that was learnt came from one source, and several others agree against it."""
        credit = self._sources["credit"]
        first = int(np.argmax(credit))
        others = (self._sources["n"] > 0).sum() - 1
        return bool(credit[first] > 0.9 * credit.sum() and first not in slots and others >= 2)

    def _overturn(self, places: Indices) -> None:
        """Set everything aside, and begin a new probation with these rows of the docket."""
        gate, sources = self._gate, self._sources
        self._keep(
            np.isin(np.arange(int(gate["docketed"])), places[-len(self._screen.docket) // 2 :])
        )
        gate["set_aside"], gate["witnessed"], self._model.discarded = self._model.n, 0, 0
        sources["set_aside"], sources["credit"] = sources["n"], 0
        self._model.start_again(
            self._screen.docket[:0], np.zeros(0), self._screen.fitted[:-1] * 0, 0.0
        )
        self._begin_probation()
        self._hold_trial()

    def _reconsider_start(self) -> None:
        """The first samples set the standard. If later ones prove them noisy, they lose weight."""
        gate, model, rows = self._gate, self._model, self._witnesses
        if len(rows) < WITNESSES or not gate["founding_scale"]:
            return
        totals, slots = model.buffers.totals[0], np.zeros(len(rows), np.intp)
        weights = np.full(len(rows), usual := totals["weight"] / totals["mass"])
        verdict = judge(rows, weights, slots, model.has_intercept, self._least_scale(weights))
        if verdict is None:
            return
        theta = verdict.fitted[: model.p]
        misfit = np.sqrt(model.statistics().residual_energy(theta) / totals["mass"])
        signal = np.std(rows[:, -1]) * np.sqrt(usual)
        ratio = min(gate["founding_scale"] / verdict.scale, NOISIEST)
        if (
            min(gate["founding_scale"], misfit, signal) > 4 * verdict.scale
            and usual > MIN_WEIGHT * ratio**2
        ):
            model.discount(ratio**-2)
            self._sources["credit"] /= ratio**2
            gate["founding_scale"] = 0
            self._adopt(verdict, slots)

    def _plan_fit(self) -> None:
        mass = float(self._model.buffers.totals[0]["mass"])
        self._gate["next_fit"] = self._model.used + max(mass // 2, 8 * self._model.width, 512)

    def _refresh_fit(self) -> None:
        """Try least squares as the second theta. Unlike sweeps, it is not slowed by correlation."""
        self._plan_fit()
        statistics, witnesses = self._model.statistics(), self._witnesses
        moments, problem = statistics.moments, statistics.normalised()
        if not (0 < len(problem.columns) < moments.effective_n / 2 and len(witnesses)):
            return
        try:
            x = linalg.cho_solve(
                (ridge_factor(problem.gram), True), problem.cross, check_finite=False
            )
        except linalg.LinAlgError:
            return
        theta = problem.theta(x)
        fitted = np.zeros_like(self._screen.fitted)
        fitted[: len(theta)], fitted[-1] = theta, moments.mean_y - moments.mean_h @ theta
        old, new = (
            typical(np.abs(appeals.errors_of(witnesses, each)), False)
            for each in (self._screen.fitted, fitted)
        )
        # The witnesses are part of the new fit, which flatters it.
        if new < old * (1 - len(x) / moments.effective_n) and np.abs(fitted).max() < 1e200:
            self._screen.fitted[:] = fitted

    def merge(self, other: "Screening", slots: Indices) -> None:
        """Call this before the statistics are added. `slots` are ours for each of their sources."""
        gate, model = self._gate, self._model
        if not other._model.n:
            return
        if not model.n:
            for ours, theirs in zip(self._screen, other._screen, strict=True):
                ours[:] = theirs
            notes = self._docket[1]
            notes["slot"] = slots[notes["slot"].astype(np.intp)]
            gate["founder"] = slots[int(gate["founder"])]
            return
        gate["founder"] = gate["newcomers"] = gate["founding_scale"] = 0
        if gate["is_on_probation"]:  # The statistics can no longer be rebuilt from the docket.
            self._end_probation()
        if other._gate["count"] > gate["count"]:
            for name in ("count", "level", "witnessed"):
                gate[name] = other._gate[name]
            self._screen.fitted[:] = other._screen.fitted
            self._screen.witnesses[:] = other._screen.witnesses
        gate["set_aside"] += other.set_aside

    def discard(self, first: int, last: int, fitted: Array) -> None:
        """Forget the samples with these numbers. `fitted` is the fit of those that are left."""
        gate, numbers, timeline = self._gate, self._docket[1]["number"], self._model.timeline
        assert timeline
        self._keep((numbers < first) | (numbers > last))
        self._screen.fitted[:] = fitted if np.abs(fitted).max() < 1e200 else 0
        gate["witnessed"] = gate["share"] = gate["run"] = gate["refused"] = gate["lead"] = 0
        gate["is_noisy"] = gate["founder"] = gate["newcomers"] = gate["founding_scale"] = 0
        gate["next_hearing"], gate["next_fit"] = FIRST_HEARING, 0
        self._witness(timeline.newest_rows(WITNESSES))
        if not self._model.used:
            self._keep(np.zeros(int(gate["docketed"]), bool))
            self._begin_probation()
            gate["count"] = 0

    def settle(self) -> None:
        """Give the samples on probation a last trial, as a merge is about to end it."""
        if self._gate["is_on_probation"] and self._gate["docketed"] >= FIRST_TRIAL:
            with np.errstate(all="ignore"):
                self._hold_trial()
