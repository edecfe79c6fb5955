"""What importance sampling gains over plain runs, on one core.

Run from the checkout: python -m benchmarks.rare_events
"""

import time
from pathlib import Path
from typing import Any

import simrel

_CASES = Path(__file__).parent.parent / "tests" / "cases"
_PRECISION = 0.02
#: Failures needed for that precision at 95%, where the time to failure is nearly exponential.
_FAILURES = (1.96 / _PRECISION) ** 2
_MODELS: dict[str, dict[str, Any]] = {
    "rare_spares": {},
    "fleet": {},
    "two_stage_exponential": {"units.life": "weibull(shape=2, mean=1000)"},
}


def timed(case: str, **options: Any) -> tuple[float, simrel.Result[Any]]:
    start = time.perf_counter()
    result = simrel.simulate(
        _CASES / f"{case}.toml", set=_MODELS[case], workers=1, seed=1, **options
    )
    return time.perf_counter() - start, result


def main() -> None:
    print(f"MTSF and unavailability to ±{_PRECISION:.0%}, against plain runs for MTSF alone.")
    print("The plain time is projected from the pace at which they cover model time.\n")
    titles = "".join(f"{title:>11}" for title in ("MTSF", "exact", "unavail.", "exact"))
    print(f"{'model':<23}{titles}{'seconds':>9}{'gain':>10}")
    measures = ["mtsf", "unavailability"]
    timed("rare_spares", measures=measures, precision=_PRECISION)
    for case, settings in _MODELS.items():
        seconds, result = timed(case, measures=measures, precision=_PRECISION)
        exact = simrel.solve(_CASES / f"{case}.toml", set=settings)
        horizon, runs = 1e4 / (exact["rate_repair"].value or 1), 4000
        plain, _ = timed(case, measures="reliability", at=horizon, replications=runs)
        gain = plain / (horizon * runs) * _FAILURES * (exact["mtsf"].value or 0) / seconds
        values = [f"{answer[name].value:11.4g}" for name in measures for answer in (result, exact)]
        print(f"{case:<23}{''.join(values)}{seconds:9.1f}{gain:10.2g}")


if __name__ == "__main__":
    main()
