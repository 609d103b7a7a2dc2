"""Fit one output to all inputs, from screening the samples to the warnings."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from plantfit.identify.estimation.robust import runs
from plantfit.identify.estimation.uncertainty import Z95, Interval
from plantfit.identify.events import Event, events_text
from plantfit.identify.models.transfer_function import TransferFunction
from plantfit.identify.process.assessment import Assessment
from plantfit.identify.process.data import ProcessLog, ProcessOptions
from plantfit.identify.process.diagnosis import diagnose_doubt, diagnose_output, diagnose_path, moved_together
from plantfit.identify.process.families import Family, families_for
from plantfit.identify.process.feedback import reacts_to_noise
from plantfit.identify.process.intervals import PathEstimate, estimate_paths, gain_reach
from plantfit.identify.process.problem import Problem
from plantfit.identify.process.records import Record, find_gaps
from plantfit.identify.process.result import OutputFit, PairFit, Trace
from plantfit.identify.process.screening import Screening, review, screen
from plantfit.identify.process.selection import NO_EFFECT, Choice, choose
from plantfit.identify.process.stretches import find_stretches, is_long_and_restless, settling_time
from plantfit.schemas.arrays import Flags, Floats
from plantfit.schemas.log import MIN_ROWS
from plantfit.schemas.warnings import FitWarning, gravest_first


class OutputFitter:
    """The steps of one output's fit, and what they learn about its samples on the way."""

    def __init__(self, logs: Sequence[ProcessLog], output: str, options: ProcessOptions) -> None:
        self.logs, self.output, self.options = logs, output, options
        self.inputs = list(logs[0].inputs)
        self.constraints = tuple(options.pair_constraints(name, output) for name in self.inputs)
        self.whole = [Record.whole(number, log, output) for number, log in enumerate(logs)]
        self.measured = [record.only(np.isfinite(record.output)) for record in self.whole]
        self.screenings = [screen(record.output) for record in self.measured]
        self.warnings: list[FitWarning] = []

    def fit(self) -> OutputFit:
        families = self._families()
        problem = self._problem([~each.left_out for each in self.screenings])
        if not families or not self._can_be_fitted(problem):
            return self._unfitted()
        choice = choose(problem, families, self.options)
        choice = self._after_review(choice, families)
        choice = self._against_disturbances(choice, families)
        return self._result(choice, families)

    def _families(self) -> dict[int, list[Family]]:
        """The candidates for each input that moved while the output was being logged."""
        candidates = [families_for(self.options.model, each) for each in self.constraints]
        everything = Problem(tuple(self.measured), self.constraints)
        return {index: each for index, each in enumerate(candidates) if everything.observed_for(index) > 0}

    def _problem(self, usable: Sequence[Flags]) -> Problem:
        records = [record.only(keep) for record, keep in zip(self.measured, usable, strict=True)]
        return Problem(tuple(record for record in records if len(record.time) > 1), self.constraints)

    def _can_be_fitted(self, problem: Problem) -> bool:
        if sum(len(record.time) for record in problem.records) < max(MIN_ROWS, 8 * len(self.inputs)):
            self.warnings.append(FitWarning("not_identifiable", "Too few samples of the output are usable."))
        elif not any(np.ptp(record.output) for record in problem.records):
            self.warnings.append(FitWarning("no_response", "The output never changes."))
        return not self.warnings

    def _after_review(self, choice: Choice, families: Mapping[int, Sequence[Family]]) -> Choice:
        """Fit again if the first fit clears suspect samples, or shows others to be of no use."""
        is_suspect = any(each.faults[code].any() for each in self.screenings for code in each.faults)
        if not (
            is_suspect or choice.best.structure.free_start or any(each.blind_spots for each in self.measured)
        ):
            return choice
        usable = []
        for number, record in enumerate(self.measured):
            residual = record.output - self._simulate(choice.best, number)[record.rows]
            self.screenings[number] = review(self.screenings[number], record.output, record.output - residual)
            usable.append(~self.screenings[number].left_out & ~_unexplainable(choice.best, record, residual))
        problem = self._problem(usable)
        if len(problem.output) < MIN_ROWS or np.array_equal(problem.output, choice.best.problem.output):
            return choice
        started = choice.best.structure.free_start
        return choose(problem, families, replace(self.options, at_rest=False) if started else self.options)

    def _against_disturbances(self, choice: Choice, families: Mapping[int, Sequence[Family]]) -> Choice:
        """Feedback biases the SSE and slow wander swamps it. The prediction error resists both."""
        best, method = choice.best, self.options.method
        in_closed_loop = self._note_feedback(best)
        is_restless = is_long_and_restless(best) and method != "sse"
        weighted = replace(best.problem, weighting=best.noise)
        if method == "prediction-error" or (in_closed_loop and method == "auto"):
            choice = choose(weighted, families, self.options)
        if not is_restless:
            return choice
        pilot = choose(weighted, {index: each[:1] for index, each in families.items()}, self.options).best
        stretches = tuple(
            stretch
            for record in weighted.records
            for stretch in find_stretches(record, self.logs[record.log], settling_time(pilot))
        )
        if stretches == weighted.records:
            return choice
        events = [Event("stretches_selected", each.start, float(each.time[-1])) for each in stretches]
        finding = (
            f"The record wanders, so the fit keeps to {events_text('stretch', events)} around the moves."
        )
        self.warnings.append(FitWarning("stretches_selected", finding))
        at_rest = replace(self.options, at_rest=True)
        plain = choose(Problem(stretches, self.constraints), families, at_rest).best
        return choose(replace(plain.problem, weighting=plain.noise), families, at_rest)

    def _note_feedback(self, assessed: Assessment) -> bool:
        inputs = range(len(self.inputs))
        setpoints = [values for log in self.logs for values in log.setpoints.values()]
        excited = any(np.nanmax(values) > np.nanmin(values) for values in setpoints)
        automatic = any(record.moves_continually(index) for record in self.measured for index in inputs)
        if not (setpoints and automatic) and not any(reacts_to_noise(assessed, index) for index in inputs):
            return False
        if not setpoints and assessed.residual.std() > 0.15 * np.ptp(assessed.forced):
            finding = "The input mostly reacts to disturbances, as in routine closed-loop operation."
            warning = FitWarning("feedback_without_excitation", finding)
        elif not setpoints or self.options.method == "sse":
            warning = FitWarning("feedback", "The input reacts to the output's noise, as in a closed loop.")
        elif excited:
            warning = FitWarning("closed_loop", "The loop was closed, so the prediction error was minimised.")
        else:
            warning = FitWarning(
                "feedback_without_excitation", "The loop was closed at a constant set point."
            )
        self.warnings.append(warning)
        return True

    def _simulate(self, assessed: Assessment, number: int) -> Floats:
        """The simulation at every row of a log, with NaN outside the fitted stretches."""
        if assessed.problem.records == (self.whole[number],):
            return assessed.simulated
        widened = tuple(
            self.whole[each.log].between(each.start, each.end) for each in assessed.problem.records
        )
        problem = Problem(widened, self.constraints)
        values = problem.simulate(assessed.solution)
        simulated = np.full(len(self.whole[number].time), np.nan)
        for record, rows in zip(widened, problem.slices, strict=True):
            if record.log == number:
                simulated[record.rows] = values[rows]
        return simulated

    def _traces(self, assessed: Assessment | None) -> tuple[Trace, ...]:
        traces = []
        for number, whole in enumerate(self.whole):
            used = np.zeros(len(whole.time), dtype=bool)
            for record in assessed.problem.records if assessed else ():
                used[record.rows if record.log == number else []] = True
            simulated = self._simulate(assessed, number) if assessed else np.full(len(used), np.nan)
            events = _fault_events(self.measured[number].time, self.screenings[number])
            events += dict.fromkeys([*find_gaps(whole.time, whole.output), *whole.blind_spots])
            traces.append(Trace(whole.time, whole.output, simulated, used, tuple(events)))
        return tuple(traces)

    def _unfitted(self) -> OutputFit:
        traces = self._traces(None)
        moved = self._families()
        shared = [*self.warnings, *_event_warnings(traces)]
        pairs = tuple(
            PairFit(name, self.output, None, gravest_first(shared if index in moved else [_CONSTANT_INPUT]))
            for index, name in enumerate(self.inputs)
        )
        return OutputFit(self.output, pairs, traces, "sse")

    def _result(self, choice: Choice, families: Mapping[int, Sequence[Family]]) -> OutputFit:
        best = choice.best
        traces, estimates = self._traces(best), estimate_paths(best)
        shared = [*self.warnings, *_event_warnings(traces), *diagnose_output(best)]
        pairs = []
        for index, name in enumerate(self.inputs):
            if index not in families:
                pairs.append(PairFit(name, self.output, None, (_CONSTANT_INPUT,)))
                continue
            if index in estimates:
                estimate = estimates[index]
                own = list(diagnose_path(best, index, estimate, family_was_chosen=len(families[index]) > 1))
                own += diagnose_doubt(best, choice.doubted, index)
            else:
                estimate, own = _absent_path(best, index)
            if moved_together(best.problem, index):
                own = [FitWarning("inputs_moved_together", "This input moved in step with the others.")]
            if any(warning.code == "no_response" for warning in shared):
                own = []
            trials = tuple(sorted(choice.trials[index], key=lambda trial: trial.criterion))
            pairs.append(PairFit(name, self.output, estimate, gravest_first([*shared, *own]), trials))
        offset, *others = best.solution.coefficients.tolist()
        method = "prediction-error" if best.problem.weighting else "sse"
        return OutputFit(
            self.output, tuple(pairs), traces, method, offset, others[0] if best.structure.drift else None
        )


_CONSTANT_INPUT = FitWarning("constant_input", "The input never moves.")


def _unexplainable(assessed: Assessment, record: Record, residual: Floats) -> Flags:
    """For one dead time after an unknown state, the output answers moves that were never logged."""
    theta = max(path.model.theta_s for path in assessed.structure.active.values())
    flags = np.zeros(len(record.time), dtype=bool)
    for gap in record.blind_spots:
        flags |= (record.time >= gap.end_s) & (record.time < gap.end_s + theta)
    lead_in = record.time < record.start + theta
    if assessed.structure.free_start and 0 < lead_in.mean() < 0.5:
        flags |= lead_in & (np.mean(residual[lead_in] ** 2) > 2 * np.mean(residual[~lead_in] ** 2))
    return flags


def _absent_path(assessed: Assessment, index: int) -> tuple[PathEstimate, list[FitWarning]]:
    """A gain of 0, and how large a gain with the other paths' dynamics could have gone unseen."""
    problem = assessed.problem
    responses = [problem.response(index, path) for path in assessed.structure.active.values()]
    reach, response = max(
        ((gain_reach(assessed, each), each) for each in responses), key=lambda each: each[0]
    )
    estimate = PathEstimate(
        NO_EFFECT,
        TransferFunction(0.0),
        {"gain": Interval.around(0.0, reach)},
        ("gain",),
        np.array([[(reach / Z95) ** 2]]),
    )
    hidden = reach * float(np.ptp(response)) / max(float(np.ptp(assessed.forced)), 1e-300)
    code = "no_effect" if hidden <= 0.1 else "imprecise" if hidden <= 0.25 else "not_identifiable"
    return estimate, [FitWarning(code, f"No effect of the input shows: its gain is within ±{reach:.2g}.")]


def _fault_events(time: Floats, screening: Screening) -> list[Event]:
    return [
        Event(code, float(time[start]), float(time[stop - 1]))
        for code, flags in screening.faults.items()
        for start, stop in runs(flags)
    ]


def _event_warnings(traces: Sequence[Trace]) -> Iterator[FitWarning]:
    nouns = {
        "spikes": "spike",
        "gaps": "gap",
        "sensor_frozen": "frozen stretch",
        "sensor_saturated": "pinned stretch",
    }
    for code, noun in nouns.items():
        if events := [event for trace in traces for event in trace.events if event.kind == code]:
            yield FitWarning(code, f"The output has {events_text(noun, events)}, left out of the fit.")
