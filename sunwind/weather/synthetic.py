"""Generates a synthetic hourly year with given monthly means.

Daily clearness follows a beta distribution and hourly wind speed a Weibull distribution. Both are
ordered in time by first-order autoregressive noise, then scaled to each month's mean.
"""

import numpy as np
from scipy.signal import lfilter
from scipy.stats import beta, norm

from sunwind.base.errors import InputError
from sunwind.base.notes import Note, Topic
from sunwind.tables.year import DAYS_BEFORE, HOUR, HOURS, MONTH, MONTH_NAMES, Floats, monthly_means
from sunwind.weather.monthly import Monthly
from sunwind.weather.record import Header, Overrides, RawWeather, WeatherColumn
from sunwind.weather.sky import find_sun
from sunwind.weather.weibull import Weibull

# Typical values, not fitted to any site.
_CLEAREST = 0.85  # the highest hourly clearness index
_DAY_TO_DAY = 0.3  # correlation of one day's clearness with the next
_DAILY_SPREAD = 4.0  # the sum of the two parameters of its beta distribution
_CLOUD_HOUR_TO_HOUR, _CLOUD_SPREAD = 0.6, 0.15
_WIND_HOUR_TO_HOUR = 0.9
_DAILY_SWING, _WARMEST_HOUR = 4.0, 15  # K either side of the mean


def draw_record(monthly: Monthly, site: Overrides) -> RawWeather:
    """A synthetic record with these means. Sun and wind are statistically independent."""
    clouds, gusts = np.random.default_rng(monthly.seed).spawn(2)
    drawn = {}
    if monthly.clearness or monthly.ghi_kwh_m2_day:
        drawn["ghi"] = _sunlight(site, monthly, clouds)
    if monthly.wind_m_s:
        shares = _monthly_ranks(_autoregressive(gusts, HOURS, _WIND_HOUR_TO_HOUR), 24 * DAYS_BEFORE)
        drawn["wind"] = _with_means(
            Weibull(1, monthly.weibull_k).quantile(shares), np.array(monthly.wind_m_s)
        )
    if monthly.temperature_c:
        swing = _DAILY_SWING * np.cos(2 * np.pi * (np.arange(HOURS) + 0.5 - _WARMEST_HOUR) / 24)
        drawn["temperature"] = np.array(monthly.temperature_c)[MONTH - 1] + swing
    note = Note(
        Topic.DATA,
        f"This year is synthetic, drawn from monthly means with seed {monthly.seed}. Its dull and "
        "calm spells are not the site's own: try other seeds, and prefer measured weather.",
    )
    columns = {name: WeatherColumn(values, "monthly means") for name, values in drawn.items()}
    return RawWeather("site.monthly", Header("synthetic", "Synthetic year"), columns, notes=(note,))


def _sunlight(site: Overrides, monthly: Monthly, random: np.random.Generator) -> Floats:
    assert site.latitude is not None
    zone = round((site.longitude or 0) / 15) if site.utc_offset is None else site.utc_offset
    longitude = 15 * zone if site.longitude is None else site.longitude
    sun = find_sun((np.arange(HOURS) + 0.5) * HOUR, site.latitude, longitude, zone)
    above = sun.dni_extra * sun.cos_zenith
    most = monthly_means(above)
    if monthly.clearness:
        means = np.array(monthly.clearness) * most
    else:
        means = np.array(monthly.ghi_kwh_m2_day) * 1000 / 24
    if (wrong := np.flatnonzero(means > 0.8 * most + 1e-9)).size:
        month = wrong[0]
        raise InputError(
            f"site.monthly.ghi_kwh_m2_day: {means[month] * 0.024:g} in {MONTH_NAMES[month]} is more "
            f"than clear skies give at latitude {site.latitude:g} ({0.8 * most[month] * 0.024:.2f}). "
            "Check the latitude's sign, and that the list starts in January."
        )
    level = (means / np.maximum(most, 1e-9) / _CLEAREST).clip(0.01, 0.99)[MONTH[::24] - 1]
    shares = _monthly_ranks(_autoregressive(random, 365, _DAY_TO_DAY), DAYS_BEFORE)
    daily = beta.ppf(shares, _DAILY_SPREAD * level, _DAILY_SPREAD * (1 - level))
    passing = np.exp(_CLOUD_SPREAD * _autoregressive(random, HOURS, _CLOUD_HOUR_TO_HOUR))
    # The air mass is greater at low solar elevations.
    ghi = above * np.repeat(daily, 24) * passing * sun.cos_zenith**0.15
    for _ in range(20):
        ghi = np.minimum(_with_means(ghi, means), _CLEAREST * above)
    return _with_means(ghi, means)


def _autoregressive(random: np.random.Generator, count: int, correlation: float) -> Floats:
    """AR(1) noise of unit variance, with this lag-one correlation."""
    noise = norm.rvs(size=count, random_state=random)
    return lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], noise)


def _monthly_ranks(values: Floats, month_starts: np.ndarray) -> Floats:
    """Each value's rank within its month, from 0 to 1, so that each month spans the distribution."""
    months = np.split(values, month_starts[1:])
    return np.concatenate([(month.argsort().argsort() + 0.5) / len(month) for month in months])


def _with_means(hourly: Floats, means: Floats) -> Floats:
    return hourly * (means / np.maximum(monthly_means(hourly), 1e-300))[MONTH - 1]
