from peconet.runs.metrics import Metrics
from peconet.runs.tables import PeriodRow


def test_lifetimes_end_at_the_first_dip_and_counts_do_not():
    metrics = Metrics(sensors=10)
    history = [
        (99, True),
        (95, False),
        (94.999, True),
        (96, True),
        (50, True),
        (49, True),
        (70, True),
    ]
    for period, (coverage_pct, connected) in enumerate(history, 1):
        metrics.add(PeriodRow(period, coverage_pct, 20, 8, connected, period, 1, 1, 1, 1, 100))
    values = metrics.values()
    assert [values[f"lifetime_{pct}"] for pct in (95, 90, 85, 80, 50)] == [2, 4, 4, 4, 5]
    assert (values["periods_at_95"], values["periods_at_50"]) == (3, 6)
    assert values["connected_lifetime_95"] == values["connected_lifetime_50"] == 1
    # What a fault drains is not energy that the protocol used.
    assert (values["energy_per_period_95_j"], values["energy_per_period_50_j"]) == (5.5, 7)
    assert (values["least_coverage_pct"], values["last_alive_pct"]) == (49, 80)
    assert metrics.still_running() == []


def test_a_level_never_reached_has_no_mean_and_one_never_left_is_marked():
    metrics = Metrics(sensors=10)
    metrics.add(PeriodRow(1, 82, 20, 8, True, 1, 1, 1, 1, 1, 0))
    assert metrics.values()["energy_per_period_95_j"] is None
    assert metrics.still_running() == [80, 50]
