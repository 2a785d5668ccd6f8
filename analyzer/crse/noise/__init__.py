"""The laws that a `Sample` may name, one file each."""

from crse.noise import categorical, discrete_laplace, exponential, gaussian, geometric, gumbel, laplace, uniform
from crse.noise.law import Law

LAWS: dict[str, Law] = {
    law.name: law
    for law in (
        laplace.LAW,
        gaussian.LAW,
        gumbel.LAW,
        exponential.LAW,
        uniform.LAW,
        discrete_laplace.LAW,
        geometric.LAW,
        categorical.LAW,
    )
}
