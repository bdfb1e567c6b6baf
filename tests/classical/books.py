"""Portfolios and problems for the tests of the classical engine."""

import itertools

import numpy as np

from qcompile.classical.exact.book import Book
from qcompile.classical.exact.integration import true_law
from qcompile.ir.problem import Copula, Model, Portfolio
from qcompile.models.factors import factor_model


def copula(name, **parameters):
    return Copula(name, tuple(parameters.items()))


NIG = copula("nig", skewness=1, kurtosis=6)
VARIANCE_GAMMA = copula("variance_gamma", skewness=-0.5, kurtosis=5)
DOUBLE_T = copula("double_t", dof=4)
COPULAS = [Copula(), NIG, VARIANCE_GAMMA, DOUBLE_T]


def portfolio(loss, pd, rho, count=1, direction=0, weights=((1.0,),), horizon=1.0):
    loss, pd, rho, count, direction = np.broadcast_arrays(
        np.atleast_1d(loss), pd, rho, count, direction
    )
    reals = (np.array(column, dtype=float) for column in (loss, np.ones(len(loss)), pd, rho))
    whole = (np.array(column, dtype=np.int64) for column in (count, direction))
    return Portfolio(*reals, *whole, np.array(weights, dtype=float), horizon)


def sectors(count, correlation=0.0, **settings):
    matrix = correlation + (1 - correlation) * np.eye(count)
    return Model(factors=tuple(map(str, range(count))), factor_correlation=matrix, **settings)


def law_of_model(book, model=None, **options):
    factors = factor_model(book, model or Model())
    return true_law(factors, Book(book.loss, book.count, factors.class_of), **options)


def outcomes(losses, p, weights):
    """Every subset's loss and probability, given (S, n) PDs."""
    bits = np.array(list(itertools.product((0, 1), repeat=len(losses))))
    chances = np.where(bits[None], p[:, None], 1 - p[:, None]).prod(axis=2)
    return bits @ losses, weights @ chances


def recursion(losses, p, weights):
    """The probability of each whole loss, adding one obligor at a time."""
    pmf = np.zeros((len(weights), int(np.sum(losses)) + 1))
    pmf[:, 0], reach = 1, 1
    for index in np.argsort(losses):
        loss, hit = int(losses[index]), pmf[:, :reach] * p[:, index, None]
        pmf[:, :reach] -= hit
        pmf[:, loss : loss + reach] += hit
        reach += loss
    return weights @ pmf
