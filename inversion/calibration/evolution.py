"""The genetic algorithm of Yuan (2016, section 2.3), for any objective."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ...core.arrays import FloatArray, IntArray

MUTATION_RATE = 0.2  # share of a child's genes
MUTATION_WIDTH = 1.0  # of the population's spread in that gene
LEAST_SPREAD = 0.01  # of the bounds' width, so that a converged gene can still move


@dataclass(frozen=True, eq=False)
class Individual:
    genes: FloatArray
    objective: float  # lower is fitter; infinite if it cannot live
    learnt: FloatArray  # what its evaluation found out, which its children start from


Evaluate = Callable[[FloatArray, FloatArray], Individual]  # of genes, and of what a parent had learnt


def evolve(
    founders: list[Individual],
    evaluate: Evaluate,
    lower: FloatArray,
    upper: FloatArray,
    rng: np.random.Generator,
) -> Iterator[list[Individual]]:
    """Each generation in turn, fittest first, without end. The best of parents and children survive."""
    population = sorted(founders, key=lambda each: each.objective)
    size = len(population)
    fitness = 1 / np.sqrt(np.arange(1, size + 1))  # by rank, as objectives span orders of magnitude
    while True:
        genes = np.array([each.genes for each in population])
        mothers, fathers = rng.permutation(universal_sample(fitness, 2 * size, rng)).reshape(2, size)
        children = np.where(rng.random(genes.shape) < 0.5, genes[mothers], genes[fathers])
        spread = MUTATION_WIDTH * np.maximum(genes.std(axis=0), LEAST_SPREAD * (upper - lower))
        children += (rng.random(genes.shape) < MUTATION_RATE) * rng.normal(0, spread, genes.shape)
        born = [
            evaluate(child, population[min(mother, father)].learnt)
            for child, mother, father in zip(np.clip(children, lower, upper), mothers, fathers, strict=True)
        ]
        population = sorted(population + born, key=lambda each: each.objective)[:size]
        yield population


def universal_sample(fitness: FloatArray, count: int, rng: np.random.Generator) -> IntArray:
    """Stochastic universal sampling: each index is drawn its expected number of times, to within one."""
    pointers = (rng.random() + np.arange(count)) / count * fitness.sum()
    return np.minimum(np.searchsorted(np.cumsum(fitness), pointers, side="right"), len(fitness) - 1)
