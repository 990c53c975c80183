"""Checks that contenders agree, and times them in turns."""

import itertools
import statistics
from time import perf_counter

_TURN_SECONDS = 0.1  # of the slowest contender
_LEAST_CALLS, _MOST_CALLS, _LEAST_TURNS = 30, 500, 5  # a turn begins with cold caches


class Missing(Exception):
    """A peer or a tool is not there. Its rows are reported as not run."""


class WrongAnswer(Exception):
    pass


def leaves(answer):
    """The values of a GraphQL response in order, whatever its fields are called and however they nest."""
    if isinstance(answer, dict):
        if "errors" in answer:
            raise WrongAnswer(f"A request failed: {answer['errors']}")
        answer = list(answer.values())
    return [leaf for part in answer for leaf in leaves(part)] if isinstance(answer, list) else [answer]


def check_equal(asked, ours, theirs):
    if ours != theirs or not ours or ours == [None]:
        raise WrongAnswer(f"For {asked}, Nomure gives {ours!s:.200} and the peer {theirs!s:.200}.")


def race(contenders, starts, seconds, warm_up, clock=perf_counter):
    """The median seconds of a call, for each contender. In each turn, all are called with the same further starts."""
    slowest = max(_warm(contender, starts, warm_up) for contender in contenders)
    size = max(_LEAST_CALLS, min(_MOST_CALLS, int(_TURN_SECONDS / slowest)))
    times = [[] for _ in contenders]
    pairs = list(zip(contenders, times, strict=True))
    upcoming, deadline = itertools.cycle(starts), perf_counter() + seconds
    for turn in itertools.count():
        if turn >= _LEAST_TURNS and perf_counter() > deadline:
            break
        block = list(itertools.islice(upcoming, size))
        for contender, own in pairs if turn % 2 else reversed(pairs):
            for start in block:
                began = clock()
                contender(start)
                own.append(clock() - began)
    return [statistics.median(own) for own in times]


def _warm(contender, starts, seconds):
    began = perf_counter()
    for calls, start in enumerate(itertools.cycle(reversed(starts)), 1):
        contender(start)
        if (spent := perf_counter() - began) > seconds:
            return spent / calls
    raise ValueError("There are no nodes to start from.")


def in_turns(trials, turns):
    """For each trial, its results. They take turns, so that a slow spell of the machine falls on all alike."""
    results = [[] for _ in trials]
    pairs = list(zip(trials, results, strict=True))
    for turn in range(turns):
        for trial, own in reversed(pairs) if turn % 2 else pairs:
            own.append(trial())
    return results
