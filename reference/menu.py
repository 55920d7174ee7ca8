"""Equation 7 of Larsen and Zhang as printed: one weighted least-squares fit per point."""

import numpy as np


def local_quadratic_value(action, traded, paid, point, bandwidth, weights=1.0):
    distance = action - point
    design = np.column_stack([np.ones(len(action)), distance, distance**2])
    weighted = design.T * (weights * np.exp(-((distance / bandwidth) ** 2) / 2))
    slopes = np.linalg.solve(weighted @ design, weighted @ np.column_stack([traded, paid]))[1]
    return slopes[1] / slopes[0]
