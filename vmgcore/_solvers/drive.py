"""The one loop: attempt, judge, and stop at the target or where more work would not pay."""

import time
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import _checks as checks
from .._problem.method import Forecast, GiveUp
from .._problem.options import Options
from .._problem.problem import Evolve, Problem
from . import advice, errors
from .errors import GOOD_ENOUGH, LARGE_ERROR, Judged
from .plan import Step, plan

# The longest attempt that is made unasked, in seconds of the nominal core.
TO_POLISH = 5  # an answer that will not warn
TO_MEND = 15  # one that may
USUAL_MODES = 30  # beyond which both grow in proportion
WHILE_BEHIND = 0.2  # times those, for a method that has not caught up with an earlier one
IF_ASKED_FOR = 20  # times those, for a named basis or a target finer than the default
ANNOUNCED = 120
HOPELESS = 1e5  # even as a last resort


@dataclass
class Course:
    """One step of the plan: its last attempt, and why there was no further one."""

    step: Step
    last: Judged | None = None
    ending: str | None = None
    stall: checks.StalledError | None = None


def _doubt(course: Course | None) -> float:
    return course.last.doubt if course and course.last else np.inf


@dataclass
class Driver:
    problem: Problem
    courses: list[Course] = field(default_factory=list)
    log: list[dict[str, Any]] = field(default_factory=list)

    @property
    def best(self) -> Course | None:
        answered = [course for course in self.courses if course.last and course.step.when != "as a check"]
        return min(answered, key=_doubt, default=None)

    def run(self) -> None:
        for step in plan(self.problem):
            if self._is_wanted(step):
                self.courses.append(Course(step))
                self._follow(self.courses[-1])

    def _is_wanted(self, step: Step) -> bool:
        best = self.best.last if self.best else None
        if step.when == "as a check":
            return best is not None
        if self.courses and self.problem.seconds_left < 0:
            return False
        if best is None or not best.answer:
            return True
        if "unknown weights" in best.attempt.checks:  # no method that comes later resolves a switching better
            return False
        if step.when == "unless good enough":
            return best.doubt > GOOD_ENOUGH * self.problem.options.target_error
        return step.when == "if it would warn" and best.error > LARGE_ERROR

    def _follow(self, course: Course) -> None:
        method = course.step.method
        entry = {"method": method.name, "why": course.step.why}
        if reason := method.refusal(self.problem):
            course.ending = reason
            self.log.append(entry | {"refused": reason})
            return
        target = max(self.problem.options.target_error, method.finest)
        began = time.perf_counter()
        try:
            for item in method.attempts(self.problem):
                if isinstance(item, Forecast):
                    self._consider(course, item)
                    continue
                course.last = errors.judge(self.problem, item)
                seconds = time.perf_counter() - began
                self.log.append(entry | {"size": item.size, "error": course.last.error, "seconds": seconds})
                began += seconds
                if max(course.last.doubt, course.last.attempt.change) <= target:
                    return
        except (GiveUp, checks.StalledError) as stop:
            course.stall = stop if isinstance(stop, checks.StalledError) else None
            course.ending = (
                "the time_limit ran out" if getattr(stop, "reason", "") == "time_limit" else str(stop).rstrip(".")
            )
            self.log.append(entry | {"stopped": course.ending, "seconds": time.perf_counter() - began})

    def _consider(self, course: Course, forecast: Forecast) -> None:
        """Go on, with a word before a long wait, or give up. Moving Gaussians have a short ladder of their own."""
        problem, options = self.problem, self.problem.options
        doubt = min(_doubt(self.best), _doubt(course))
        is_answered = doubt < np.inf
        allowed = (TO_POLISH if doubt <= LARGE_ERROR else TO_MEND) * max(1, problem.equation.modes / USUAL_MODES)
        if _doubt(course) > doubt:
            allowed *= WHILE_BEHIND
        if options.basis != "auto" or options.target_error < Options.target_error:
            allowed *= IF_ASKED_FOR
        if options.time_limit or course.step.method.name == "moving":
            allowed = problem.seconds_left
        if not is_answered and course.step.when == "if there is no answer" and forecast.seconds > HOPELESS:
            raise GiveUp(f"{forecast.size} would take about {forecast.seconds / 86400:.2g} days")
        if is_answered and forecast.seconds > allowed:
            raise GiveUp(f"{forecast.size} would take about {forecast.seconds:.2g} s")
        if min(forecast.seconds, problem.seconds_left) > ANNOUNCED and options.progress_bar is not False:
            advice.warn_of_wait(problem, course.step.method.name, forecast, self.best.last if self.best else None)

    def failure(self) -> Exception:
        """Why there is no answer."""
        stalls = [course.stall for course in self.courses if course.stall]
        reasons = "; ".join(dict.fromkeys(f"{course.step.method.name!r}: {course.ending}" for course in self.courses))
        if stalls:
            return stalls[-1]
        if all("refused" in entry for entry in self.log):
            return ValueError(f"No method that was allowed can take this problem. {reasons}.")
        advice = "Leave the basis to the solver." if self.problem.options.basis != "auto" else ""
        return checks.ConvergenceError(f"No method found an answer. {reasons}. {advice}".strip())


def drive(problem: Problem, what: str) -> tuple[Any, dict[str, Any]]:
    """The best answer with its errors, and its stats. It warns if the error of `what` is large."""
    driver = Driver(problem)
    try:
        driver.run()
    except KeyboardInterrupt as interruption:  # a finished attempt is worth more than the one cut short
        if isinstance(problem, Evolve) and driver.best and (last := driver.best.last):
            vars(interruption)["result"] = problem.outputs.result(last.answer, last.attempt.stats)
        raise
    course = driver.best
    if not course or not course.last:
        raise driver.failure()

    best = course.last
    for other in driver.courses:
        if (
            other.last
            and other is not course
            and (other.step.when == "as a check" or best.error > problem.options.target_error)
        ):
            best = errors.cross_checked(problem, best, other.last)
    is_unchecked_by_choice = best.cause == "unchecked" and not problem.options.check
    target = problem.options.target_error
    large = min(LARGE_ERROR, GOOD_ENOUGH * target) if target < Options.target_error else LARGE_ERROR
    if best.error + problem.origin.error > large and len(best.answer) and not is_unchecked_by_choice:
        advice.warn_of_error(problem, what, best, course.step.method.name, course.ending)
    if best.attempt.caveat:
        checks.warn(best.attempt.caveat)
    spent = time.perf_counter() - problem.began
    return best.answer, {"seed": problem.seed, **best.attempt.stats, "attempts": driver.log, "run time": spent}
