"""The noise in its physical form, by maximum likelihood."""

from pydantic import Field

from vsense.estimators import Estimator, Options, Problem, Sources, hookimpl
from vsense.fitting import fit_noise


class LikelihoodOptions(Options):
    colours: int = Field(
        8,
        ge=0,
        le=30,
        strict=True,
        description="The most coloured terms that the record may add; 0 keeps all loads white",
    )


def identify(problem: Problem, options: LikelihoodOptions) -> Sources:
    return fit_noise(problem, options.colours)


@hookimpl
def vsense_estimator() -> Estimator:
    return Estimator(
        "likelihood",
        "A spectrum for each force and sensor, white or coloured, by Whittle's (1953) likelihood",
        identify,
        LikelihoodOptions,
        fits_band=True,
    )
