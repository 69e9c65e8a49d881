"""Running time and energy of a section, from its length."""

from math import sqrt

ACCELERATION = 0.75  # m/s²
BRAKING = 0.7  # m/s²
CRUISE = 70 / 3.6  # m/s
RESISTANCE = (0.1078, 0.00085, 0.000076)  # m/s², as a polynomial in speed
ENERGY_SCALE = 0.1


def _profile(length_m: float) -> tuple[float, float]:
    """Return the top speed, and the distance covered at it."""
    ramps = (1 / ACCELERATION + 1 / BRAKING) / 2
    speed = min(CRUISE, sqrt(length_m / ramps))
    return speed, max(0.0, length_m - ramps * speed**2)


def run_time_s(length_m: float) -> int:
    """Return the whole seconds that a train takes to accelerate, cruise and brake."""
    speed, cruise_m = _profile(length_m)
    return max(1, round(speed / ACCELERATION + cruise_m / speed + speed / BRAKING))


def energy(length_m: float) -> float:
    """Energy of one unit: the scaled traction work per kg over acceleration and cruise."""
    speed, cruise_m = _profile(length_m)
    r0, r1, r2 = RESISTANCE
    accelerating = ((ACCELERATION + r0) * speed**2 / 2 + r1 * speed**3 / 3 + r2 * speed**4 / 4) / ACCELERATION
    cruising = (r0 + r1 * speed + r2 * speed**2) * cruise_m
    return round(ENERGY_SCALE * (accelerating + cruising), 2)
