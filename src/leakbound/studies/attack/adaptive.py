"""Find attacks and limits on a model, from the cheapest to the dearest, until they meet."""

from __future__ import annotations

from functools import cached_property, partial

import numpy as np

from leakbound.arrays import Floats, Indices
from leakbound.estimate.confidence import lower_limit, upper_limit
from leakbound.studies.attack.capacity import (
    capacity_from_ranges,
    capacity_of,
    deviation_of,
    divergence_limit,
    powers,
)
from leakbound.studies.attack.findings import MOST_ROUNDS, FoundAttack, RoundLimits
from leakbound.studies.attack.greedy import GreedyPolicy
from leakbound.studies.attack.model import AttackModel
from leakbound.studies.attack.play import MOST_LISTED_BRANCHES, Playout, Policy, play
from leakbound.studies.attack.responses import StoredResponses
from leakbound.studies.attack.rounds import Round
from leakbound.studies.attack.search import MOST_SEARCHED_ROUNDS, BeliefSearch, is_searchable
from leakbound.studies.attack.simulation import HistorySampler, StoredSimulation
from leakbound.studies.attack.strategy import ListedStrategy, fixed_listing, played_listing
from leakbound.studies.attack.wide_noise import WideNoiseSimulation, has_only_additive_noise
from leakbound.studies.attack.work import WorkMeter, without_clock
from leakbound.tables.matrices import Matrix

_BEST = "each input is the best for what has been seen"
_GREEDY = "each input is the one that is expected to tell most, given what has been seen"
_NO_CHOICE = "any input will do, since all tell the same"

# Shares of all the work.
_QUICK_LOOK = 0.03
_ONE_ATTACK = 0.12
_LONG_ATTACK = 0.4
_SEARCH = 0.4
_SIMULATION = 0.25
_BEYOND = 0.1

_LISTING_WORK = 1e10
_WEIGHT_OF_THE_REST = 1e-6
_ROUNDS_TO_PLAN_FOR = 24
_HISTORIES_TO_SHOW_GONE = 3000
_MOST_SIMULATED_ROUNDS = 200


class AdaptiveAttacks:
    """Adds to the findings all that a model gives. `failure` is for what it samples."""

    def __init__(
        self,
        round_: Round,
        model: AttackModel,
        findings: RoundLimits,
        meter: WorkMeter,
        random: np.random.Generator,
        failure: float,
    ) -> None:
        self._round = round_
        self._model = model
        self._findings = findings
        self._meter = meter
        self._work = meter.left
        self._random = random
        self._failure = failure
        self._capacity = capacity_from_ranges(round_)
        self._lacking = np.array([model.lacking_after(r) for r in range(MOST_ROUNDS + 1)])
        self._has_choice = not model.queries.leaves_no_choice
        self.rounds_played = 0

    def run(self) -> None:
        self._add_limits()
        self._find_attacks()
        if self._is_unsettled:
            self._look_beyond()

    def _find_attacks(self) -> None:
        findings, is_deterministic = self._findings, self._round.is_deterministic
        is_small = self._search is not None or not is_deterministic
        self._play_greedy(self._usual_weights, None, _QUICK_LOOK if is_small else _LONG_ATTACK)
        if findings.is_open(1):
            self._solve_one_round()
        if self._search and findings.open_rounds():
            self._search_all_rounds(self._search)
        if self._has_choice and is_deterministic:
            self._play_for_the_best_guesses(findings.rounds, _LONG_ATTACK)
        if findings.is_open(findings.rounds):
            self._play_others()
        if self._has_choice and is_deterministic:
            for rounds in findings.open_rounds():
                self._play_for_the_best_guesses(rounds, _ONE_ATTACK)
        is_unplayed = self.rounds_played < findings.rounds
        if self._simulation and is_unplayed and findings.is_open(findings.rounds):
            self._add_scores(self._simulation, findings.rounds, self._part(_SIMULATION))

    @property
    def _is_unsettled(self) -> bool:
        """Whether later rounds could tell more closely when the secret is gone."""
        first, last = self._findings.not_gone_before, self._findings.gone_after
        return first is not None and first != last and (last or MOST_ROUNDS) > self._findings.rounds

    def _look_beyond(self) -> None:
        findings = self._findings
        self._meter = self._part(_BEYOND)
        first = max(findings.not_gone_before or 0, findings.rounds + 1)
        if self._has_choice and self._round.is_deterministic and first <= MOST_ROUNDS:
            self._play_for_the_best_guesses(first, _BEYOND / 2)
        if self._search:
            self._search.meter = self._meter.part(self._meter.left / 2)
            last = min(findings.gone_after or MOST_ROUNDS, MOST_SEARCHED_ROUNDS)
            for rounds in range(first, last):
                if not (self._is_unsettled and self._solve(self._search, rounds)):
                    break
        if self._simulation and self._is_unsettled and findings.gone_after is None:
            work = _HISTORIES_TO_SHOW_GONE * self._simulation.work_per_step
            rounds = int(min(self._meter.left / work, _MOST_SIMULATED_ROUNDS))
            if rounds >= first:
                self._add_scores(self._simulation, rounds, self._meter, findings.rounds + 1)

    @cached_property
    def _usual_weights(self) -> Floats:
        """Without noise, an even split of the states ends soonest."""
        chances = self._model.payoff.chances
        return np.ones(len(chances)) if self._round.is_deterministic else chances

    @cached_property
    def _search(self) -> BeliefSearch | None:
        is_of_use = self._has_choice and is_searchable(self._model)
        return BeliefSearch(self._model, self._meter) if is_of_use else None

    @cached_property
    def _simulation(self) -> HistorySampler | None:
        if self._round.is_deterministic:
            return None
        if isinstance(self._model.responses, StoredResponses):
            return StoredSimulation(self._model, self._random)
        if has_only_additive_noise(self._round):
            return WideNoiseSimulation(self._round, self._model, self._random)
        return None

    def _part(self, share: float) -> WorkMeter:
        return self._meter.part(share * self._work)

    def _add_limits(self) -> None:
        model, findings, responses = self._model, self._findings, self._model.responses
        is_stored = isinstance(responses, StoredResponses)
        # A stored model merges the states that its own queries cannot tell apart.
        if model.queries.is_every_class or not is_stored:
            findings.add_ceiling(float(model.payoff.if_told.sum()) + model.shortfall)
        if not model.queries.is_every_class:
            return
        if isinstance(responses, StoredResponses):
            self._capacity = capacity_of(responses)
            if not self._round.is_deterministic:
                part = self._part(_ONE_ATTACK)
                limits = divergence_limit(
                    responses, findings.before, MOST_ROUNDS, self._lacking, part
                )
                findings.add_limits(limits + self._lacking)
        deviation = deviation_of(model, self._part(_ONE_ATTACK))
        findings.add_capacity(self._capacity, deviation, self._lacking)

    def _greedy(
        self, weights: Floats, rounds: int | None, meter: WorkMeter, seeks_the_guess: bool = False
    ) -> Policy:
        return GreedyPolicy(
            self._model,
            weights,
            seeks_the_guess=seeks_the_guess,
            has_last_round=rounds is not None,
            work_per_round=meter.left
            / (2 * min(rounds or _ROUNDS_TO_PLAN_FOR, _ROUNDS_TO_PLAN_FOR)),
            meter=meter,
            random=self._random,
        )

    def _play_greedy(
        self, weights: Floats, rounds: int | None, share: float, seeks_the_guess: bool = False
    ) -> None:
        """For so many rounds. With None, for those that were asked and then until it is gone."""
        findings, meter = self._findings, self._part(share)

        def is_enough(playout: Playout) -> bool:
            if rounds or len(playout.values) < findings.rounds:
                return False
            return findings.not_gone_before is None or playout.values[-1] >= findings.gone

        policy = self._greedy(weights, rounds, meter, seeks_the_guess)
        playout = play(self._model, policy, rounds or MOST_ROUNDS, meter, is_enough)
        listing = partial(played_listing, self._round, self._model.queries, playout)
        attack = FoundAttack(_GREEDY if self._has_choice else _NO_CHOICE, listing)
        for number, value in enumerate(playout.values, 1):
            findings.add_attack(number, value, attack)
        self.rounds_played = max(
            self.rounds_played, MOST_ROUNDS if playout.is_over else len(playout.values)
        )
        if not self._has_choice:
            limits = np.array([findings.before, *np.add(playout.values, playout.forgone)])
            findings.add_limits(limits + self._lacking[: len(limits)])

    def _play_others(self) -> None:
        chances, rounds = self._model.payoff.chances, self._findings.rounds
        if not self._has_choice:
            self._play_greedy(chances, rounds, _LONG_ATTACK)
            return
        for seeks_the_guess in (False, True):
            if self._findings.is_open(rounds):
                self._play_greedy(chances, rounds, _ONE_ATTACK, seeks_the_guess)

    def _play_for_the_best_guesses(self, rounds: int, share: float) -> None:
        """If r rounds can tell only c^r states apart, seek out those that earn most."""
        if_told = self._model.payoff.if_told
        count = np.round(powers(self._capacity, rounds))
        if self._findings.is_open(rounds) and count < len(if_told) and self._meter.left > 0:
            weights = np.full(len(if_told), _WEIGHT_OF_THE_REST / len(if_told))
            weights[np.argsort(-if_told, kind="stable")[: int(count)]] = 1
            self._play_greedy(weights, rounds, share)

    def _solve_one_round(self) -> None:
        """The rows of a stored channel are all the beliefs that one round can leave."""
        model = self._model
        if not isinstance(model.responses, StoredResponses):
            return
        table = model.responses.table
        if not self._meter.spend(table.beliefs.nnz * model.payoff.work_per_entry):
            return
        values = np.bincount(table.parents, model.payoff.best(table.beliefs)[0])
        listing = partial(self._listing, lambda beliefs, rounds_left: np.array([values.argmax()]))
        self._findings.add_attack(1, float(values.max()), FoundAttack(_BEST, listing))
        if model.queries.is_every_class:
            self._findings.add_limit(1, values.max() + self._lacking[1])

    def _search_all_rounds(self, search: BeliefSearch) -> None:
        """Fewer rounds go first, with half of the work: their limits also narrow the later ones."""
        findings, meter = self._findings, self._part(_SEARCH)
        search.meter = meter.part(meter.left / 2)
        for rounds in range(1, min(findings.rounds, MOST_SEARCHED_ROUNDS)):
            if findings.is_open(rounds) and not self._solve(search, rounds):
                break
        search.meter = meter
        if findings.rounds <= MOST_SEARCHED_ROUNDS and findings.is_open(findings.rounds):
            self._solve(search, findings.rounds)

    def _solve(self, search: BeliefSearch, rounds: int) -> bool:
        findings = self._findings
        low, high, first_query = search.solve(rounds, to_beat=findings.low[rounds])
        if self._model.queries.is_every_class:
            findings.add_limit(rounds, high + self._lacking[rounds])
        if search.was_cut:
            return False

        def policy(beliefs: Matrix, rounds_left: int) -> Indices:
            if rounds_left == rounds:
                return np.array([first_query])
            spans = map(slice, beliefs.indptr[:-1], beliefs.indptr[1:])
            rows = ((beliefs.indices[span].astype(np.intp), beliefs.data[span]) for span in spans)
            return np.array([search.best_query(*row, rounds_left) for row in rows])

        def listing(_: int) -> ListedStrategy:
            # The search passed over beliefs with next to nothing at stake, which now need queries.
            search.meter, search.was_cut = without_clock(max(self._work, _LISTING_WORK)), False
            return self._listing(policy, rounds)

        if low > findings.low[rounds]:
            findings.add_attack(rounds, low, FoundAttack(_BEST, listing))
        return True

    def _listing(self, policy: Policy, rounds: int) -> ListedStrategy:
        def is_too_long(playout: Playout) -> bool:
            if not playout.values:
                return False
            if len(playout.listed) < len(playout.values):
                return True
            branches = sum(len(played.parents) for played in playout.listed)
            return branches + int(playout.listed[-1].successors.max()) >= MOST_LISTED_BRANCHES

        playout = play(self._model, policy, rounds, without_clock(), is_too_long)
        return played_listing(self._round, self._model.queries, playout, rounds)

    def _add_scores(
        self, simulation: HistorySampler, rounds: int, meter: WorkMeter, first: int = 1
    ) -> None:
        findings, model = self._findings, self._model

        first_query = simulation.first_query()

        def listing(its_rounds: int) -> ListedStrategy:
            if not isinstance(simulation, StoredSimulation):
                return fixed_listing(self._round, [model.queries.example(first_query)])
            policy = self._greedy(model.payoff.chances, None, without_clock())
            return self._listing(policy, its_rounds)

        attack = FoundAttack(_GREEDY if self._has_choice else _NO_CHOICE, listing)
        # Two simulations, and two sides for each round.
        failure = self._failure / (4 * rounds)
        limits = np.ones(rounds + 1)
        for number, moments in enumerate(simulation.scores(rounds, first_query, meter), 1):
            if number < first or not findings.is_open(number):
                continue
            low = lower_limit(moments, 0.0, failure) - self._lacking[number]
            findings.add_attack(number, low, attack, is_sampled=True)
            limits[number] = upper_limit(moments, 1.0, failure) + self._lacking[number]
        if not self._has_choice:
            # Limits on later rounds would also tighten the first ones, which are to stay proved.
            findings.add_limits(np.maximum(limits, findings.high[first - 1]), is_sampled=True)
