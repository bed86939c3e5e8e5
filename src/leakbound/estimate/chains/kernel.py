"""The compiled Metropolis chain. `walker` compiles this file's text, so it imports nothing of ours.

A state holds one row of the population's table for each person. `buffer` holds what the compiled
cells read and write: the sums, the order statistics, their positions, and the cells.
"""

from typing import Any

import numba
import numpy as np

REDRAW, TRANSFER, REFLECT, LINKED_SHIFT, NUDGE = range(5)
"""The kinds of move, which `moves` describes."""

PERSON_BITS = 12
"""An element of a sorted list is its value, with its owner in so many bits below."""
NOBODY = (1 << PERSON_BITS) - 1
ABSENT = 1 << 62
"""It stands after all values, for a person who puts nothing in the list."""

_MOST_MOVERS = 4
_COOLING_STAGES = 64
_LAST_TOLERANCE = 0.002
"""An annealed cell ends about so many standard deviations from its wanted value."""


@numba.njit(nogil=True, error_model="numpy")  # type: ignore[untyped-decorator]
def walk(
    rng: Any,
    evaluate: Any,
    population: Any,
    lists: Any,
    noises: Any,
    moves: Any,
    schedule: Any,
    states: Any,
    wanted: Any,
    cooling: int,
    records: Any,
    cells: Any,
    accepted: Any,
) -> None:
    """Run one chain from each of `states`, with a step for each move in `schedule`.

    Without `cooling`, a chain keeps the posterior of the output `wanted[chain, cell, repeat]`. With
    it, the chain is drawn towards that output during so many first steps, and then stays near.
    It fills `cells` with those of its first state, and `records` with evenly spaced states.
    """
    table, log_blocks, thresholds, choices, people, deviations = population
    log_chances = table.view(np.float64)[:, -1]
    known, lows, list_of_statistic, positions_vary = lists
    noise_runs, log_noise, noise_variances, cell_variances = noises
    size, list_count, statistic_count = states.shape[1], len(known), len(list_of_statistic)
    sum_count, cell_count = table.shape[1] - list_count - 1, cells.shape[1]
    first_position = sum_count + statistic_count
    first_cell = first_position + statistic_count
    length = size + known.shape[1]

    buffer = np.zeros(first_cell + cell_count, np.int64)
    ordered = np.empty((list_count, length), np.int64)
    owners, new_owners = np.empty(statistic_count, np.int64), np.empty(statistic_count, np.int64)
    movers, rows = np.empty(_MOST_MOVERS, np.int64), np.empty(_MOST_MOVERS, np.int64)
    state, stiffness = np.empty(size, np.int64), np.empty(cell_count)

    def anyone() -> int:
        return int(rng.random() * size)

    def proposal(person: int) -> Any:
        """A block of rows by its prior, and any row in it. That may lie past the last row."""
        place = rng.random() * people[person, 3]
        slot = people[person, 2] + int(place)
        block, bits = choices[2 * slot + (place >= thresholds[slot])], people[person, 5]
        return (
            people[person, 0] + (block << bits) + (int(rng.random() * (1 << bits)) if bits else 0)
        )

    def log_proposal(person: int, row: int) -> Any:
        return log_blocks[people[person, 4] + (row - people[person, 0] >> people[person, 5])]

    def stride(scale: float, decades: float) -> int:
        """A whole number other than 0, whose law is symmetric."""
        share = 2 * rng.random() - 1
        distance = 1 + int(scale * np.exp(-2.3 * decades * abs(share)))
        return distance if share < 0 else -distance

    def exchange(count: int) -> None:
        """Swap the rows of the first movers with `rows`. Doing so again undoes it."""
        for mover in range(count):
            person, new = movers[mover], rows[mover]
            old = rows[mover] = state[person]
            state[person] = new
            for column in range(sum_count):
                buffer[column] += table[new, column] - table[old, column]
            for number in range(list_count):
                leaving = table[old, sum_count + number] + person
                coming = table[new, sum_count + number] + person
                if leaving != coming:
                    place = 0
                    for other in range(length):
                        place += ordered[number, other] < leaving
                    while place + 1 < length and ordered[number, place + 1] < coming:
                        ordered[number, place] = ordered[number, place + 1]
                        place += 1
                    while place > 0 and ordered[number, place - 1] > coming:
                        ordered[number, place] = ordered[number, place - 1]
                        place -= 1
                    ordered[number, place] = coming

    def read_cells(finds_positions: bool) -> None:
        if finds_positions:
            evaluate(buffer.ctypes)
        for statistic in range(statistic_count):
            number, position = list_of_statistic[statistic], buffer[first_position + statistic]
            # The last sums count the elements of the lists.
            present = buffer[sum_count - list_count + number]
            position += present if position < 0 else 0
            element = ordered[number, max(min(position, present - 1), 0)]
            buffer[sum_count + statistic] = lows[number] + (element % ABSENT >> PERSON_BITS)
            new_owners[statistic] = element & NOBODY
        evaluate(buffer.ctypes)

    def misfit(chain: int) -> float:
        """Minus the logarithm of P(wanted | the cells), or of its stand-in while annealing."""
        total = 0.0
        for cell in range(cell_count):
            start, count, least = noise_runs[cell, 0], noise_runs[cell, 1], noise_runs[cell, 2]
            for repeat in range(wanted.shape[2]):
                offset = wanted[chain, cell, repeat] - buffer[first_cell + cell]
                if cooling:
                    total += stiffness[cell] * float(offset) ** 2
                elif least <= offset < least + count:
                    total -= log_noise[start + offset - least]
                else:
                    total = np.inf
        return total

    for chain in range(len(states)):
        buffer[:sum_count] = 0
        for person in range(size):
            state[person] = states[chain, person]
            for column in range(sum_count):
                buffer[column] += table[state[person], column]
        for number in range(list_count):
            for place in range(length):
                if place < size:
                    element = table[state[place], sum_count + number] + place
                else:
                    element = known[number, place - size]
                    buffer[sum_count - list_count + number] += element < ABSENT
                gap = place
                while gap > 0 and ordered[number, gap - 1] > element:
                    ordered[number, gap] = ordered[number, gap - 1]
                    gap -= 1
                ordered[number, gap] = element
        read_cells(True)
        for statistic in range(statistic_count):
            owners[statistic] = new_owners[statistic]
        for cell in range(cell_count):
            cells[chain, cell] = buffer[first_cell + cell]

        recorded, current, next_stage = 0, 0.0, 0
        pause = (len(schedule) - cooling) // max(records.shape[1], 1)
        for step in range(len(schedule)):
            if step == next_stage and step <= cooling:
                tolerance = _LAST_TOLERANCE ** (step / max(cooling, 1))
                for cell in range(cell_count):
                    stiffness[cell] = 0.5 / (
                        noise_variances[cell] + tolerance**2 * cell_variances[cell]
                    )
                read_cells(positions_vary)
                current = misfit(chain)
                next_stage = min(step + 1 + cooling // _COOLING_STAGES, cooling)
            if step == cooling + recorded * pause and recorded < records.shape[1]:
                for person in range(size):
                    records[chain, recorded, person] = state[person]
                recorded += 1

            move = schedule[step]
            kind, count, first, second = (
                moves[move, 0],
                moves[move, 1],
                moves[move, 2],
                moves[move, 3],
            )
            is_possible = True
            for mover in range(count):
                statistic = first if mover == 0 else second if mover == 1 else -1
                movers[mover] = anyone() if statistic < 0 else owners[statistic]
                is_possible &= movers[mover] < size
                for earlier in range(mover):
                    is_possible &= movers[earlier] != movers[mover]
            if not is_possible:
                continue

            places, log_odds = 0, 0.0
            for mover in range(count):
                rows[mover] = state[movers[mover]]
                places += rows[mover] - people[movers[mover], 0]
            if kind in (REDRAW, TRANSFER):
                fresh = proposal(movers[0])
                log_odds = log_proposal(movers[0], rows[0]) - log_proposal(movers[0], fresh)
                rows[1] -= fresh - rows[0]
                rows[0] = fresh
            elif kind == NUDGE:
                rows[0] += stride(deviations[movers[0]], 3.0)
            elif kind == LINKED_SHIFT:
                own, other = moves[move, 4], moves[move, 5]
                shift = stride(4 * deviations[movers[0]] / size / max(abs(own), abs(other)), 1.5)
                rows[0] += shift * own
                rows[1] += shift * other
                rows[2] -= shift * (own + other)
            else:
                # A swap is the reflection of two people about their mean.
                is_possible = 2 * places % count == 0
                for mover in range(count):
                    rows[mover] = 2 * places // count + 2 * people[movers[mover], 0] - rows[mover]

            for mover in range(count):
                person = movers[mover]
                is_possible &= people[person, 0] <= rows[mover] < people[person, 1]
                if is_possible:
                    log_odds += log_chances[rows[mover]] - log_chances[state[person]]
            # No misfit is below 0, so the prior alone may refuse the move.
            least_odds = np.log(1 - rng.random())
            if not is_possible or log_odds + current < least_odds:
                continue

            exchange(count)
            read_cells(positions_vary)
            proposed = misfit(chain)
            log_odds += current - proposed
            if kind == LINKED_SHIFT:
                # The way back must choose the same two people.
                is_possible = new_owners[first] == movers[0] and new_owners[second] == movers[1]
            if is_possible and log_odds >= least_odds:
                current = proposed
                accepted[move] += 1
                for statistic in range(statistic_count):
                    owners[statistic] = new_owners[statistic]
            else:
                exchange(count)
