import pytest

from pygpquick.io.progress import Forecast, clock_time


def test_a_steady_pace_gives_the_true_time_left_even_after_a_resume():
    forecast = Forecast()
    left = [forecast.seconds_left(50 + tick / 10, 0.6 + tick / 1000) for tick in range(400)]
    assert left[:10] == [None] * 10
    assert left[10:] == pytest.approx([40 - tick / 10 for tick in range(10, 400)])


def test_the_forecast_follows_a_run_that_slows():
    forecast = Forecast()
    for second in range(61):
        left = forecast.seconds_left(second, 0.05 * min(second, 10) + 0.001 * max(second - 10, 0))
    assert left == pytest.approx(450)


def test_times_read_as_a_clock():
    assert [clock_time(each) for each in (0, 59.6, 3725)] == ["0:00", "1:00", "1:02:05"]
