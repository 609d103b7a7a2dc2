"""The feed factor against the hopper's mass, as data and as model."""

from typing import NamedTuple

from plantfit.identify.feeder.part import Part
from plantfit.identify.models.feed_factor import FeedFactorLaw
from plantfit.schemas.arrays import Floats


class MeasuredFeedFactors(NamedTuple):
    """In kg and kg/rev, by portion.

    `settled` has the fitted side effects, such as densification, taken out.
    """

    hopper_mass: Floats
    measured: Floats
    settled: Floats


class FeedFactorCurve(NamedTuple):
    name: str
    portions: MeasuredFeedFactors
    law: FeedFactorLaw
    refill_level_kg: float | None


def measured_feed_factors(part: Part) -> MeasuredFeedFactors:
    law = part.solution.law
    portions = law.portions
    level_gain = 1.0 if part.level is None else law.level_gains_at(law.average.mean)[part.level]
    settled = portions.feed_factor * level_gain / law.gains(portions.circumstances)
    columns = (portions.circumstances.mass, portions.feed_factor, settled)
    return MeasuredFeedFactors(*(each[part.portions] for each in columns))
