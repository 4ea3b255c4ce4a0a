//! Learns how the operating conditions move each sensor.
//!
//! A sensor is regressed on a quadratic in the conditions, beside a trend over the life. Most of
//! each history's own mean is taken off first, so that the differences between parts count for
//! little. Conditions join one at a time, for as long as they explain something. A second
//! regression then asks whether they also scale the signal.

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;
use smallvec::SmallVec;

use super::super::fitted::corrections::{Terms, dot, terms};
use super::super::fitted::{ConditionRange, Correction, Learned, MAX_CONDITIONS, term_count};
use super::history::{History, Records};
use super::statistics::{mean, quantile, ridge_solution, root_mean_square, scattered};

/// About this many readings of each sensor choose the conditions, and this many fit them.
const ROWS_TO_CHOOSE: usize = 1500;
const ROWS_TO_FIT: usize = 12_000;

/// A sensor needs this many readings for each term of its correction.
const ROWS_FOR_TERM: usize = 10;

/// A condition must be known at this share of the readings.
const LEAST_COVERAGE: f64 = 0.8;

/// A condition's range leaves out this share of its values at each end.
const RANGE_TAIL: f64 = 0.002;

/// Readings are wild when they lie this many times the span between these tails beyond it.
const WILD_TAIL: f64 = 0.05;
const WILD_RANGES: f64 = 3.0;

/// The share of each history's mean that is taken off.
const WITHIN_HISTORY: f64 = 0.8;

/// The terms of the trend, which are powers of the share of the history that has passed.
const TREND_POWERS: [i32; 3] = [1, 2, 8];

/// Offsets can dwarf the noise, so they must be fitted all but exactly. A gain is held as by one
/// reading, which keeps it tame between the conditions that were seen.
const OFFSET_RIDGE: f64 = 1e-3;
const GAIN_RIDGE: f64 = 1.0;

/// A condition, or a correction, must cut a sensor's unexplained variance by this share. A gain
/// must cut it by the second.
const WORTH_A_CONDITION: f64 = 0.08;
const WORTH_A_GAIN: f64 = 0.01;

/// Less unexplained variance than this share of the whole is rounding.
const ROUNDING: f64 = 1e-9;

/// A reading's level is the mean over this share of its history to each side, or this many rows.
const LEVEL_SHARE: usize = 30;
const LEVEL_ROWS: usize = 4;

/// With a mean gain below this, the level is mostly noise.
const LEAST_MEAN_GAIN: f64 = 0.5;

/// One reading, with all the conditions scaled to their ranges.
struct Row {
    passed: f64,
    value: f64,
    conditions: SmallVec<[f64; MAX_CONDITIONS]>,
}

impl Row {
    fn terms(&self, chosen: &[usize]) -> Terms {
        terms(chosen.iter().map(|condition| self.conditions[*condition]))
    }
}

/// One sensor's rows, by history.
type Rows = Vec<Vec<Row>>;

/// The ranges and corrections, without paths.
pub fn learn(records: &Records, histories: &[&History]) -> Learned {
    let ranges = ranges(records, histories);
    if ranges.is_empty() {
        return Learned::default();
    }
    let chosen = choose(
        &rows(records, histories, &ranges, ROWS_TO_CHOOSE),
        ranges.len(),
    );
    if chosen.is_empty() {
        return Learned::default();
    }
    let corrections: Vec<Option<Correction>> = rows(records, histories, &ranges, ROWS_TO_FIT)
        .par_iter()
        .map(|rows| correction(rows, &chosen))
        .collect();
    let mut learned = Learned::default();
    for (name, correction) in records.sensors.iter().zip(corrections) {
        let named = correction.map(|correction| (name.clone(), correction));
        learned.corrections.extend(named);
    }
    if !learned.corrections.is_empty() {
        let range_of = |&condition: &usize| ranges[condition].range.clone();
        learned.ranges = chosen.iter().map(range_of).collect();
    }
    learned
}

/// A condition that could be taken out.
struct Candidate {
    place: usize,
    range: ConditionRange,
}

fn ranges(records: &Records, histories: &[&History]) -> Vec<Candidate> {
    let readings: usize = histories.iter().map(|each| each.readings.len()).sum();
    let share = ROWS_TO_FIT as f64 / readings as f64;
    let mut values = vec![Vec::new(); records.conditions.len()];
    let mut index = 0;
    let mut taken = 0.0;
    for history in histories.iter().filter(|_| !records.conditions.is_empty()) {
        history.visit(records.conditions.len(), |_, conditions| {
            index += 1;
            if scattered(index) < share {
                taken += 1.0;
                for (values, value) in values.iter_mut().zip(conditions) {
                    values.extend(Some(*value).filter(|value| value.is_finite()));
                }
            }
        });
    }
    let mut candidates = Vec::new();
    for (place, values) in values.iter().enumerate() {
        let range = ConditionRange {
            condition: records.conditions[place].clone(),
            low: quantile(values.iter().copied(), RANGE_TAIL),
            high: quantile(values.iter().copied(), 1.0 - RANGE_TAIL),
        };
        if range.low < range.high && values.len() as f64 >= LEAST_COVERAGE * taken {
            candidates.push(Candidate { place, range });
        }
    }
    candidates
}

/// About `wanted` rows for each sensor, without wild readings.
fn rows(
    records: &Records,
    histories: &[&History],
    ranges: &[Candidate],
    wanted: usize,
) -> Vec<Rows> {
    let mut counts = vec![0_usize; records.sensors.len()];
    for reading in histories.iter().flat_map(|history| &history.readings) {
        counts[reading.source] += 1;
    }
    let mut seen = vec![0; counts.len()];
    let mut by_sensor: Vec<Rows> = counts.iter().map(|_| Vec::new()).collect();
    for history in histories {
        let mut own: Vec<Vec<Row>> = counts.iter().map(|_| Vec::new()).collect();
        history.visit(records.conditions.len(), |reading, latest| {
            let sensor = reading.source;
            seen[sensor] += 1;
            if scattered(seen[sensor]) * counts[sensor] as f64 > wanted as f64 {
                return;
            }
            let scaled = ranges
                .iter()
                .map(|each| each.range.scaled(latest[each.place]));
            let row = Row {
                passed: reading.age / history.record.last_age(),
                value: reading.value,
                conditions: scaled.collect(),
            };
            if row.conditions.iter().all(|value| value.is_finite()) {
                own[sensor].push(row);
            }
        });
        for (rows, own) in by_sensor.iter_mut().zip(own) {
            rows.push(own);
        }
    }
    for rows in &mut by_sensor {
        let low = quantile(values(rows), WILD_TAIL);
        let high = quantile(values(rows), 1.0 - WILD_TAIL);
        let reach = WILD_RANGES * (high - low);
        for own in rows.iter_mut() {
            own.retain(|row| (low - reach..=high + reach).contains(&row.value));
        }
        rows.retain(|own| !own.is_empty());
    }
    by_sensor
}

fn values(rows: &Rows) -> impl Iterator<Item = f64> {
    rows.iter().flatten().map(|row| row.value)
}

fn choose(by_sensor: &[Rows], candidates: usize) -> Vec<usize> {
    let unexplained = |chosen: &[usize]| -> Vec<f64> {
        let fits = by_sensor.par_iter().map(|rows| offsets(rows, chosen));
        fits.map(|fit| fit.map_or(f64::NAN, |fit| fit.unexplained))
            .collect()
    };
    let mut chosen = Vec::new();
    let mut so_far = unexplained(&chosen);
    while chosen.len() < MAX_CONDITIONS {
        let mut best = None;
        let mut most = 0.0;
        for candidate in (0..candidates).filter(|each| !chosen.contains(each)) {
            let wider = [chosen.as_slice(), &[candidate]].concat();
            let left = unexplained(&wider);
            let ratios = left.iter().zip(&so_far).map(|(left, so_far)| left / so_far);
            let worthwhile = ratios.filter(|ratio| *ratio < 1.0 - WORTH_A_CONDITION);
            let gain: f64 = worthwhile.map(|ratio| -ratio.ln()).sum();
            if gain > most {
                most = gain;
                best = Some((wider, left));
            }
        }
        let Some((wider, left)) = best else { break };
        chosen = wider;
        so_far = left;
    }
    chosen
}

struct Regression {
    coefficients: Vec<f64>,
    /// The variance that is left, for each degree of freedom.
    unexplained: f64,
}

/// Least squares of the last row of `table` on the others. Each column is an observation.
fn regress(table: &DMatrix<f64>, ridge: f64) -> Regression {
    let size = table.nrows() - 1;
    let products = table * table.transpose();
    let cross: DVector<f64> = products.column(size).rows(0, size).into_owned();
    let gram = products.view((0, 0), (size, size)).into_owned();
    let coefficients = ridge_solution(gram, &cross, ridge);
    let whole = products[(size, size)];
    let left = (whole - coefficients.dot(&cross)).max(ROUNDING * whole);
    Regression {
        coefficients: coefficients.as_slice().to_vec(),
        unexplained: left / (table.ncols() as f64 - size as f64).max(1.0),
    }
}

/// The coefficients are those of the quadratic, such that the mean level is the mean reading.
fn offsets(rows: &Rows, chosen: &[usize]) -> Option<Regression> {
    let quadratic = term_count(chosen.len());
    let size = quadratic + TREND_POWERS.len();
    let count = values(rows).count();
    if count < ROWS_FOR_TERM * size {
        return None;
    }
    let centre = mean(values(rows));
    let mut entries = Vec::with_capacity(count * (size + 1));
    for row in rows.iter().flatten() {
        entries.extend(row.terms(chosen));
        entries.extend(TREND_POWERS.map(|power| row.passed.powi(power)));
        entries.push(row.value - centre);
    }
    let mut table = DMatrix::from_vec(size + 1, count, entries);
    let mean_terms = table.column_mean();
    let mut first = 0;
    for own in rows {
        let mut block = table.columns_mut(first, own.len());
        let own_mean = block.column_mean() * WITHIN_HISTORY;
        for mut column in block.column_iter_mut() {
            column -= &own_mean;
        }
        first += own.len();
    }
    let mut fit = regress(&table, OFFSET_RIDGE);
    fit.coefficients.truncate(quadratic);
    fit.coefficients[0] += centre - dot(&fit.coefficients, mean_terms.as_slice());
    Some(fit)
}

fn correction(rows: &Rows, chosen: &[usize]) -> Option<Correction> {
    let fit = offsets(rows, chosen)?;
    let without = offsets(rows, &[])?;
    let plain = Correction {
        centre: mean(values(rows)),
        offset: fit.coefficients,
        gain: Vec::new(),
    };
    let is_worthwhile = fit.unexplained < (1.0 - WORTH_A_CONDITION) * without.unexplained;
    is_worthwhile.then(|| with_gain(rows, chosen, &plain).unwrap_or(plain))
}

/// Regresses each reading on the quadratic, and on the quadratic times the level of its neighbours.
fn with_gain(rows: &Rows, chosen: &[usize], plain: &Correction) -> Option<Correction> {
    let size = plain.offset.len();
    let mut rests = Vec::new();
    let mut levels = Vec::new();
    for own in rows.iter().filter(|own| own.len() > 2 * LEVEL_ROWS) {
        let terms: Vec<Terms> = own.iter().map(|row| row.terms(chosen)).collect();
        let pairs = own.iter().zip(&terms);
        let rest: Vec<f64> = pairs
            .map(|(row, terms)| row.value - dot(&plain.offset, terms))
            .collect();
        let side = (own.len() / LEVEL_SHARE).max(LEVEL_ROWS);
        for (first, window) in rest.windows(2 * side + 1).enumerate() {
            levels.push((window.iter().sum::<f64>() - window[side]) / (2 * side) as f64);
            rests.push((terms[first + side].clone(), window[side]));
        }
    }
    let spread = root_mean_square(levels.iter().copied());
    if rests.len() < 2 * ROWS_FOR_TERM * size || spread <= 0.0 {
        return None;
    }
    let table = |gain_terms: usize| {
        let mut entries = Vec::new();
        for ((terms, rest), level) in rests.iter().zip(&levels) {
            entries.extend(terms);
            entries.extend(terms[..gain_terms].iter().map(|term| term * level / spread));
            entries.push(*rest);
        }
        DMatrix::from_vec(size + gain_terms + 1, rests.len(), entries)
    };
    let fit = regress(&table(size), GAIN_RIDGE);
    let (shift, gain) = fit.coefficients.split_at(size);
    let mean_gain = mean(rests.iter().map(|(terms, _)| dot(gain, terms)));
    let is_worthwhile =
        fit.unexplained < (1.0 - WORTH_A_GAIN) * regress(&table(1), GAIN_RIDGE).unexplained;
    (is_worthwhile && mean_gain > LEAST_MEAN_GAIN * spread).then(|| Correction {
        centre: plain.centre,
        offset: plain.offset.iter().zip(shift).map(|(a, b)| a + b).collect(),
        gain: gain.iter().map(|term| term / mean_gain).collect(),
    })
}
