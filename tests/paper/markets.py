"""Small markets, awkward ones among them, and the paper's five."""

import numpy as np

KINDS = (
    "plain",
    "singular",
    "twins",
    "near twins",
    "tied top",
    "equal returns",
    "riskless",
    "two riskless",
    "negative",
    "hedged",
    "symmetric",
    "mixed scales",
)


def small_market(kind, size, seed):
    random = np.random.default_rng(seed)
    periods = max(size // 2, 2) if kind == "singular" else 3 * size + 5
    series = random.normal(0, 0.03, (periods, size)) + random.normal(0, 0.02, (periods, 1))
    means = random.normal(0.002, 0.003, size)
    half = size // 2
    match kind:
        case "twins":
            series[:, :half], means[:half] = series[:, size - half :], means[size - half :]
        case "near twins":
            noise = random.normal(0, 10 ** random.uniform(-10, -4), (periods, half))
            series[:, :half] = series[:, size - half :] + noise
            means[:half] = means[size - half :] + noise.mean(axis=0)
        case "tied top":
            means[:3] = means.max()
        case "equal returns":
            means[:] = 0.001
        case "riskless":
            series[:, 0] = 0
        case "two riskless":
            series[:, :2] = 0
        case "negative":
            means = -np.abs(means)
        case "hedged":
            series[:, 0] = -series[:, -1]
        case "symmetric":
            return random.integers(0, 3, size) / 1000, (np.eye(size) + 0.5) / 1000
        case "mixed scales":
            series *= 10 ** random.uniform(-2, 1, size)
    return means, np.atleast_2d(np.cov(series, rowvar=False))


def orlib_market(test_data, number):
    """Means, covariance and published UEF, read without the product's own reader."""
    folder = test_data / "markets/orlib"
    count, *numbers = np.array((folder / f"port{number}.txt").read_text().split(), float)
    size = int(count)
    means, deviations = np.reshape(numbers[: 2 * size], (size, 2)).T
    rows, columns, values = np.reshape(numbers[2 * size :], (-1, 3)).T
    correlation = np.zeros((size, size))
    rows, columns = rows.astype(int) - 1, columns.astype(int) - 1
    correlation[rows, columns] = correlation[columns, rows] = values
    uef = np.loadtxt(folder / f"portef{number}.txt")[::-1]
    return means, correlation * np.outer(deviations, deviations), uef
