"""Ideal decouplers."""

from dataclasses import dataclass

import numpy as np

from plantfit.design.plants.linear import LinearPlant
from plantfit.schemas.arrays import Floats
from plantfit.schemas.errors import DesignError


@dataclass(frozen=True)
class Decoupler:
    """Adds to the input `into` what cancels the effect of the input `source` on `output`.

    Coefficients are in falling powers of s. `obstacles` say why it cannot be built, if so.
    """

    source: str
    into: str
    output: str
    numerator: Floats
    denominator: Floats
    theta_s: float
    obstacles: tuple[str, ...]

    @property
    def is_realisable(self) -> bool:
        return not self.obstacles


def decouplers(plant: LinearPlant) -> list[Decoupler]:
    """-G_ij / G_ii for each cross path, with the n-th input paired to the n-th output.

    They decouple a 2×2 plant exactly. For a larger one, drive each from the final value of its `source`,
    which is inverted decoupling.
    """
    if len(plant.inputs) != len(plant.outputs):
        raise DesignError("Decoupling needs as many inputs as outputs.")
    found = []
    for into, output in zip(plant.inputs, plant.outputs, strict=True):
        direct = plant.pairs[into, output]
        if not direct.gain:
            raise DesignError(f"{into} has no effect on {output}. Put the inputs in another order.")
        for source in plant.inputs:
            cross = plant.pairs[source, output]
            if source == into or not cross.gain:
                continue
            sign = np.sign(direct.gain)
            numerator = -sign * np.polymul(cross.numerator, direct.denominator)
            denominator = sign * np.polymul(direct.numerator, cross.denominator)
            theta = cross.theta_s - direct.theta_s
            obstacles = {
                f"it would have to predict {-theta:.3g} s ahead": theta < -1e-9,
                "it has more zeros than poles": len(numerator) > len(denominator),
                "the inverse response of the direct path makes it unstable": direct.lead_s < 0,
            }
            holding = tuple(text for text, holds in obstacles.items() if holds)
            found.append(Decoupler(source, into, output, numerator, denominator, theta, holding))
    return found
