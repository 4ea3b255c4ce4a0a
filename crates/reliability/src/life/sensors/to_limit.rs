//! The likelihood without histories: a signal runs from the part's own normal to its limit.
//!
//! The signal is scaled so that its normal is 0 and its limit 1. Neither the path's steepness nor
//! the noise is known, so the likelihood mixes over both. Real signals follow no formula, so it is
//! then tempered.

use std::sync::{Arc, LazyLock};

use super::path::{Noise, Prior, Series, last_age};
use super::rates::HIGHEST_RATE;
use super::{Likelihood, Period, Readings, Sensors};
use crate::math::{LANES, Lanes, exp_each, ln_each, vectorised};

/// Fewer periods than this do not show their own roughness.
const PERIODS_FOR_ROUGHNESS: usize = 4;

/// Where readings begin late, as after a service, the path starts at most this share of a typical
/// life before them. From age 0, no path could rise as fast as the signal may.
const LONGEST_UNSEEN: f64 = 0.5;

/// The steepness is uniform in its logarithm between these.
const GENTLEST: f64 = 0.5;
const STEEPEST: f64 = 30.0;
const STEEPNESSES: usize = 10;
const _: () = assert!(STEEPEST <= HIGHEST_RATE);

/// The deviations of the level when new, of the level at failure, and of the bends of a gentle
/// path. A steep path bends less, by half at `STIFF_STEEPNESS`.
const NEW_DEVIATION: f64 = 0.3;
const END_DEVIATION: f64 = 0.02;
const BEND_DEVIATION: f64 = 0.25;
const STIFF_STEEPNESS: f64 = 6.0;

/// The correlation of the wander between neighbouring periods.
const CORRELATION: f64 = 0.8;

/// So many sizes of the wander are tried, each this many times the last.
const WANDERS: usize = 2;
const WANDER_RATIO: f64 = 2.5;

/// No signal is taken to follow its path more closely than this.
const LEAST_WANDER: f64 = 0.015;

/// At least this share of the roughness, as a variance, is taken to be wander.
const LEAST_WANDER_SHARE: f64 = 0.02;

/// The likelihood is raised to this power.
const TEMPERING: f64 = 0.5;

/// With noise below this, one reading can show a rise.
const CLEAR_NOISE: f64 = 0.07;

/// See [`allow_for_stalls`].
const STALL_CHANCE: f64 = 0.5;
const MEAN_LN_STALL: f64 = 0.3;

/// See [`is_left_behind`]. The level is a share of the way to the limit.
const SOUND_LEVEL: f64 = 0.2;
const MISSED_PERIODS: f64 = 3.0;

/// A new part runs in for this share of a typical life. A rise between these shares of the way to
/// the limit is then no sign of wear.
pub(super) const RUNNING_IN: f64 = 0.02;
pub(super) const RUNNING_IN_RISE: std::ops::Range<f64> = 0.05..0.5;

/// A period counts as at most this far from the normal. More would only look like more noise.
const FARTHEST_LEVEL: f64 = 1.5;

/// One for each steepness.
static PRIORS: LazyLock<[Prior; STEEPNESSES]> = LazyLock::new(|| std::array::from_fn(prior));

/// `lives` are the [grid](Likelihood::grid) at the newest reading.
pub fn likelihood(
    sensors: &Sensors,
    readings: &Readings,
    sensor: usize,
    lives: &Arc<[f64]>,
) -> Option<Likelihood> {
    let description = &sensors.sensors[sensor];
    let signal = &readings.signals()[sensor];
    let first = readings.periods(sensors, sensor).next()?;
    // On monthly rounds, half a year would pass before the normal is known.
    let normal = signal.normal().unwrap_or(first.value);
    let limit = description.limit(signal.normal())?;
    let way = Some(description.direction.excess(limit, normal)).filter(|way| *way > 0.0)?;
    let origin = (first.age - LONGEST_UNSEEN * sensors.typical_life).max(0.0);
    let scaled = |period: Period| Period {
        age: period.age - origin,
        value: (description.direction.excess(period.value, normal) / way)
            .clamp(-FARTHEST_LEVEL, FARTHEST_LEVEL),
        ..period
    };
    let periods: Vec<Period> = readings.periods(sensors, sensor).map(scaled).collect();
    let heard = signal.heard().filter(|_| signal.is_credible());
    let is_current = heard.is_some_and(|age| age >= readings.newest_age());
    let newest_age = readings.newest_age() - origin;
    if !is_current && is_left_behind(&periods, newest_age, readings.period(sensors)) {
        return None;
    }

    let is_new = readings.newest_age() < RUNNING_IN * sensors.typical_life;
    if is_new && RUNNING_IN_RISE.contains(&periods.last()?.value) {
        return None;
    }

    let deviation = signal.deviation() / way;
    let noises = noises(&periods, deviation, readings.period(sensors));
    let series = noises.map(|noise| Series::new(&periods, noise));
    let last_age = last_age(&periods);
    let fastest_rise = time_to_notice(&periods, deviation);
    let mut ln_values = Vec::with_capacity(lives.len());
    for batch in lives.chunks_exact(LANES) {
        let lives = Lanes::from_fn(|lane| batch[lane] - origin);
        ln_values.extend(vectorised!(mix(lives, last_age, &series, fastest_rise)).0);
    }
    allow_for_stalls(lives, readings.newest_age(), &mut ln_values);
    Likelihood::new(lives.clone(), ln_values)
}

/// Whether a sensor has stopped while it looked sound, and others have gone on until `newest_age`.
/// It can rule out no failure since then, so it would undo all that the others have seen.
fn is_left_behind(periods: &[Period], newest_age: f64, length: f64) -> bool {
    let Some(last) = periods.last() else {
        return true;
    };
    let spacing = length.max(span(periods) / (periods.len() - 1).max(1) as f64);
    last.value < SOUND_LEVEL && newest_age - last.age > MISSED_PERIODS * spacing
}

/// The logarithm of the tempered likelihood, over all steepnesses and noises.
///
/// A path grows e-fold in life / steepness. One that does so in less than `fastest_rise` could hide
/// behind any noisy reading. Such failures are sudden ones, so those paths are given no weight.
#[inline(always)]
fn mix(lives: Lanes, last_age: f64, series: &[Series; WANDERS], fastest_rise: f64) -> Lanes {
    let per_age = Lanes::ONE / lives;
    let used = (per_age * last_age).at_most(1.0);
    let mut ln_terms = [[Lanes::ZERO; WANDERS]; STEEPNESSES];
    let mut top = Lanes::splat(-1e300);
    for (ln_terms, prior) in ln_terms.iter_mut().zip(&*PRIORS) {
        let hypotheses = prior.at(used);
        for (ln_term, series) in ln_terms.iter_mut().zip(series) {
            *ln_term = series.ln_marginal(&hypotheses) * TEMPERING;
            top = Lanes::from_fn(|lane| top[lane].max(ln_term[lane]));
        }
    }
    let mut sum = Lanes::ZERO;
    let mut total_weight = Lanes::ZERO;
    for (ln_terms, prior) in ln_terms.iter().zip(&*PRIORS) {
        let haste = per_age * (prior.steepness * fastest_rise);
        let weight = Lanes::ONE / (haste * haste * haste * haste + 1.0);
        total_weight += weight;
        for ln_term in ln_terms {
            sum += (*ln_term - top).exp() * weight;
        }
    }
    top + (sum / total_weight).at_least(1e-300).ln()
}

/// The time in which enough readings come to tell a rise from the noise.
fn time_to_notice(periods: &[Period], deviation: f64) -> f64 {
    let readings: f64 = periods.iter().map(|period| f64::from(period.count)).sum();
    let spacing = span(periods) / readings;
    spacing * (1.0 + (deviation / CLEAR_NOISE).powi(2))
}

/// Real signals often slow down on their way, which no smooth path can foretell. So with some
/// chance, the remaining life is the path's times a factor whose logarithm is exponential. On a
/// geometric grid, averaging over that factor is one pass of exponential smoothing.
fn allow_for_stalls(lives: &[f64], age: f64, ln_values: &mut [f64]) {
    let step = ((lives[1] - age) / (lives[0] - age)).ln();
    let kept = (-step / MEAN_LN_STALL).exp();
    let top = ln_values.iter().copied().fold(f64::MIN, f64::max);
    let values = ln_values;
    for value in values.iter_mut() {
        *value -= top;
    }
    exp_each(values);
    let mut stalled = values[0];
    for value in values.iter_mut() {
        stalled = kept * stalled + (1.0 - kept) * *value;
        *value += STALL_CHANCE * (stalled - *value);
    }
    ln_each(values);
}

/// The kinds of noise that are tried. `deviation` is that of one reading, and `length` is a
/// period's.
///
/// The periods' roughness is partly the white noise of their readings. The rest is taken to be the
/// steps of a slow wander, which is tried at several sizes.
fn noises(periods: &[Period], deviation: f64, length: f64) -> [Noise; WANDERS] {
    let per_reading = periods.iter().map(|period| f64::from(period.count).recip());
    let dilution = per_reading.sum::<f64>() / periods.len() as f64;
    let roughness = if periods.len() < PERIODS_FOR_ROUGHNESS {
        deviation.powi(2) * dilution
    } else {
        roughness(periods).powi(2)
    };
    let white = deviation.powi(2).min(roughness / dilution);
    let steps = (roughness - white * dilution).max(LEAST_WANDER_SHARE * roughness);
    let lag = length.max(span(periods) / periods.len() as f64);
    let least = (steps / (1.0 - CORRELATION)).max(LEAST_WANDER.powi(2));
    std::array::from_fn(|size| {
        let variance = least * WANDER_RATIO.powf(2.0 * size as f64);
        Noise {
            variance,
            correlation: CORRELATION,
            lag,
            white: white / variance,
        }
    })
}

fn span(periods: &[Period]) -> f64 {
    periods[periods.len() - 1].age - periods[0].age
}

fn prior(step: usize) -> Prior {
    let steepness = GENTLEST * (STEEPEST / GENTLEST).powf(step as f64 / (STEEPNESSES - 1) as f64);
    let bend = BEND_DEVIATION / (1.0 + (steepness / STIFF_STEEPNESS).powi(2));
    Prior::new(
        steepness,
        [0.0, 1.0, 0.0, 0.0],
        [NEW_DEVIATION, END_DEVIATION, bend, bend],
    )
}

/// The deviation of independent noise that would give the periods' mean second difference.
fn roughness(periods: &[Period]) -> f64 {
    let bends = periods
        .windows(3)
        .map(|three| (three[0].value - 2.0 * three[1].value + three[2].value).abs());
    // A second difference has the deviation √6, and a mean size √(2/π) times that.
    bends.sum::<f64>() / (periods.len() - 2) as f64 / (12.0 / std::f64::consts::PI).sqrt()
}
