use nalgebra::{DMatrix, DVector};
use rand::SeedableRng;

use super::path::{Noise, Prior, Series, TERMS, basis};
use super::*;
use crate::math::Lanes;
use crate::math::random::{Random, gaussian};

const LIFE: f64 = 10_000.0;

/// A part with one sensor, which is read once in each unit of age.
struct Bench {
    sensors: Sensors,
    readings: Readings,
    age: f64,
    random: Random,
}

impl Bench {
    fn new(sensor: Sensor) -> Self {
        let sensors = Sensors::new(vec![sensor], LIFE);
        Self {
            readings: Readings::new(&sensors),
            sensors,
            age: 0.0,
            random: Random::seed_from_u64(1),
        }
    }

    fn with_limit(limit: Threshold) -> Self {
        Self::new(Sensor {
            limits: vec![limit],
            ..Sensor::default()
        })
    }

    fn read(&mut self, value: f64) -> bool {
        self.age += 1.0;
        self.readings.add(&self.sensors, 0, self.age, value, &[])
    }

    /// Returns how many of the readings could matter.
    fn run(&mut self, count: usize, level: f64, deviation: f64) -> usize {
        let mut news = 0;
        for _ in 0..count {
            let noise = deviation * gaussian(&mut self.random);
            news += usize::from(self.read(level + noise));
        }
        news
    }

    fn health(&self) -> Health {
        self.readings.signals()[0].health()
    }

    fn highest_period(&self) -> f64 {
        let periods = self.readings.periods(&self.sensors, 0);
        periods.map(|period| period.value).fold(f64::MIN, f64::max)
    }
}

#[test]
fn a_rise_while_a_part_runs_in_counts_only_once_it_is_large() {
    let mut bench = Bench::with_limit(Threshold::Absolute(12.0));
    bench.run(60, 2.0, 0.05);
    bench.run(60, 4.5, 0.05);
    assert!(bench.readings.likelihoods(&bench.sensors).is_empty());
    bench.run(70, 10.5, 0.05);
    assert_eq!(bench.readings.likelihoods(&bench.sensors).len(), 1);
}

/// Reference: the density of a multivariate normal, with its covariance written out in full.
#[test]
fn the_marginal_matches_the_full_covariance() {
    let periods: Vec<Period> = [(1.0, 3), (2.1, 1), (2.9, 4), (7.0, 2), (8.0, 5), (9.5, 1)]
        .into_iter()
        .map(|(age, count): (f64, u32)| Period {
            index: 0,
            count,
            age,
            value: 0.05 * age + 0.1 * age.sin(),
        })
        .collect();
    let variance = 0.01;
    let noise = Noise {
        variance,
        correlation: 0.7,
        lag: 1.3,
        white: 0.8,
    };
    let mean = [0.1, 1.0, -0.2, 0.3];
    let deviation = [0.3, 0.05, 0.2, 0.4];
    let lives = Lanes::from_fn(|lane| 10.0 + 3.0 * lane as f64);
    for steepness in [0.5, 4.0, 30.0] {
        let prior = Prior::new(steepness, mean, deviation);
        let found = Series::new(&periods, noise).ln_marginal(&prior.at(Lanes::splat(9.5) / lives));
        for (life, found) in lives.0.into_iter().zip(found.0) {
            let n = periods.len();
            let design = DMatrix::from_fn(n, TERMS, |i, term| {
                basis(periods[i].age / life, steepness)[term]
            });
            let spread = &design * DMatrix::from_diagonal(&DVector::from_row_slice(&deviation));
            let covariance = &spread * spread.transpose()
                + DMatrix::from_fn(n, n, |i, j| {
                    let lags = (periods[i].age - periods[j].age).abs() / noise.lag;
                    let white = f64::from(i == j) * noise.white / f64::from(periods[i].count);
                    variance * (noise.correlation.powf(lags) + white)
                });
            let residual = DVector::from_fn(n, |i, _| periods[i].value)
                - design * DVector::from_row_slice(&mean);
            let misfit = residual.dot(&covariance.clone().lu().solve(&residual).unwrap());
            let expected = -0.5
                * (misfit + covariance.determinant().ln() + n as f64 * std::f64::consts::TAU.ln());
            assert!((found - expected).abs() < 1e-8, "{found} for {expected}");
        }
    }
}

/// Closed form: an exponential prior of rate 1, and a likelihood e^(-2L), give the rate 3. A sudden
/// share takes its part of the prior out of the path, and adds it back as hazard.
#[test]
fn an_exponential_likelihood_adds_to_the_hazard() {
    let lives = Likelihood::grid(1.0, 5.0);
    let ln_values = lives.iter().map(|life| -2.0 * life).collect();
    let likelihood = [Likelihood::new(lives, ln_values).unwrap()];
    for sudden_share in [0.0, 0.3] {
        let life = RemainingLife::new(1.2, &likelihood, sudden_share, |ahead| ahead).unwrap();
        for ahead in [0.001, 0.1, 2.0] {
            assert!((life.cumulative(ahead) / ahead - 3.0).abs() < 1e-6);
            assert!((life.hazard(ahead) - 3.0).abs() < 1e-6);
        }
        assert!((life.quantile(0.5) - 2.0_f64.ln() / 3.0).abs() < 1e-6);
    }
}

#[test]
fn the_periods_stay_few_and_keep_the_mean() {
    let mut bench = Bench::with_limit(Threshold::Absolute(7.0));
    let news = bench.run(200_000, 2.0, 0.1);
    let periods: Vec<Period> = bench.readings.periods(&bench.sensors, 0).collect();
    assert!((32..=64).contains(&periods.len()), "{}", periods.len());
    assert!(periods.windows(2).all(|two| two[0].index < two[1].index));
    for period in periods {
        assert!((period.value - 2.0).abs() < 0.4 / f64::from(period.count).sqrt());
    }
    assert_eq!((news, bench.health()), (0, Health::default()));
}

#[test]
fn two_strays_change_nothing_and_three_pass_the_limit() {
    let mut bench = Bench::with_limit(Threshold::Absolute(7.0));
    bench.read(900.0);
    bench.run(200, 2.0, 0.1);
    assert_eq!(bench.run(2, 40.0, 0.1) + bench.run(200, 2.0, 0.1), 0);
    assert!(bench.highest_period() < 2.2);
    assert_eq!(bench.run(2, 40.0, 0.1), 0);
    assert!(bench.read(40.0) && bench.health().is_past_limit);
}

#[test]
fn a_burst_shorter_than_the_hold_changes_nothing() {
    let mut bench = Bench::new(Sensor {
        limits: vec![Threshold::Absolute(7.0)],
        hold: 30.0,
        ..Sensor::default()
    });
    bench.run(200, 2.0, 0.1);
    assert_eq!(bench.run(30, 40.0, 0.1) + bench.run(200, 2.0, 0.1), 0);
    assert!(bench.highest_period() < 2.2);
    bench.run(31, 40.0, 0.1);
    assert!(bench.health().is_past_limit);
}

#[test]
fn a_warning_does_not_flap_about_its_level() {
    let mut bench = Bench::new(Sensor {
        warnings: vec![Threshold::Absolute(4.5)],
        ..Sensor::default()
    });
    bench.run(500, 2.0, 0.2);
    assert_eq!(bench.run(20_000, 4.4, 0.2), 1);
    assert!(bench.health().is_past_warning);
    bench.run(3, 2.0, 0.2);
    assert!(!bench.health().is_past_warning);
}

#[test]
fn the_normal_does_not_creep_with_a_slow_fault() {
    let mut bench = Bench::with_limit(Threshold::TimesNormal(3.0));
    while !bench.health().is_past_limit && bench.age < 2.0 * LIFE {
        bench.run(1, 1.0 + 2.0 * bench.age / LIFE, 0.02);
    }
    assert!((bench.age / LIFE - 1.0).abs() < 0.05, "{}", bench.age);
}

#[test]
fn a_frozen_sensor_is_stuck_and_a_coarse_one_is_not() {
    let mut bench = Bench::with_limit(Threshold::Absolute(95.0));
    let mut temperature = 45.0;
    for _ in 0..100_000 {
        temperature += 0.01 * (45.0 - temperature) + 0.1 * gaussian(&mut bench.random);
        bench.read(f64::round(temperature));
        assert_eq!(bench.health(), Health::default(), "at {}", bench.age);
    }
    let mut bench = Bench::with_limit(Threshold::Absolute(95.0));
    bench.run(100, 45.0, 0.5);
    bench.run(12, 45.0, 0.0);
    assert!(bench.health().is_stuck);
    assert!(
        bench.readings.forgotten(112.0).signals()[0]
            .health()
            .is_stuck
    );
    assert!(bench.read(45.1) && !bench.health().is_stuck);
}

#[test]
fn a_sensor_that_has_come_off_is_unusual_and_leaves_the_normal_alone() {
    let mut bench = Bench::with_limit(Threshold::TimesNormal(3.0));
    bench.run(1000, 2.0, 0.1);
    bench.run(5000, 0.05, 0.01);
    assert!(bench.health().is_unusual);
    bench.run(100, 2.0, 0.1);
    assert_eq!(bench.health(), Health::default());
    assert!((bench.readings.signals()[0].normal().unwrap() - 2.0).abs() < 0.05);
}

/// Here a reading of 0 is under a quarter of the way to the limit from the normal.
#[test]
fn a_sensor_that_comes_off_a_quiet_machine_keeps_the_wear_that_it_had_seen() {
    for readings_when_new in [20, 1000] {
        let mut bench = Bench::with_limit(Threshold::Absolute(7.1));
        bench.run(readings_when_new, 1.2, 0.05);
        bench.run(10, 3.7, 0.05);
        let seen = bench.readings.likelihoods(&bench.sensors).to_vec();
        bench.run(1000, 0.05, 0.01);
        assert!(bench.health().is_unusual);
        assert_eq!(bench.readings.likelihoods(&bench.sensors), seen);
        bench.run(3, 3.7, 0.05);
        assert_eq!(bench.health(), Health::default());
    }
}

#[test]
fn a_sensor_that_stops_counts_only_if_it_had_seen_wear() {
    for (last_level, counted) in [(1.0, 1), (4.0, 2)] {
        let sensor = Sensor {
            limits: vec![Threshold::Absolute(7.0)],
            ..Sensor::default()
        };
        let sensors = Sensors::new(vec![sensor.clone(), sensor], LIFE);
        let mut readings = Readings::new(&sensors);
        let mut random = Random::seed_from_u64(1);
        for age in (0..2000).map(f64::from) {
            let noise = 0.05 * gaussian(&mut random);
            readings.add(&sensors, 0, age, 1.0 + noise, &[]);
            let level = if age < 400.0 { 1.0 } else { last_level };
            if age < 500.0 {
                readings.add(&sensors, 1, age, level + noise, &[]);
            }
        }
        assert_eq!(readings.likelihoods(&sensors).len(), counted);
    }
}

#[test]
fn three_readings_start_a_forecast_to_an_absolute_limit() {
    let mut bench = Bench::with_limit(Threshold::Absolute(7.1));
    for (value, counted) in [(2.0, 0), (2.1, 0), (1.9, 1)] {
        bench.age += 720.0;
        bench.read(value);
        assert_eq!(bench.readings.likelihoods(&bench.sensors).len(), counted);
    }
}
