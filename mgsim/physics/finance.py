"""What money at different times is worth today."""

from math import ceil, inf


def annuity(years: float, rate: float) -> float:
    """The sum of the discount factors at each year's end. A last part of a year counts in proportion."""
    return float(sum(min(years - year, 1) * (1 + rate) ** -min(year + 1, years) for year in range(ceil(years))))


def replacements(life_years: float, years: float, rate: float) -> float:
    """What buying again at each multiple of a life costs, as a multiple of the price."""
    count, factor = _replacement_count(life_years, years), (1 + rate) ** -min(life_years, years)
    return float(count if factor == 1 else factor * (1 - factor**count) / (1 - factor))


def salvage(life_years: float, years: float, rate: float) -> float:
    """The credit for the life that is left at the end, as a share of the price."""
    left = 1.0 if life_years == inf else _replacement_count(life_years, years) + 1 - years / life_years
    return float(max(left, 0.0) * (1 + rate) ** -years)


def _replacement_count(life_years: float, years: float) -> int:
    return max(ceil(years / life_years - 1e-9) - 1, 0)
