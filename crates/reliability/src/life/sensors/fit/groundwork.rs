//! What all recipes share on one set of histories: the sensors that tell, and their signals.

use super::super::fitted::{MAX_SIGNALS, Paths, Steepness};
use super::directions::Directions;
use super::history::Summary;
use super::screening::{Verdict, screen};
use super::statistics::{mean, quantile};

/// Each further signal takes this many more failures.
const FAILURES_FOR_SIGNAL: usize = 6;

/// The wander persists for this share of a life.
const PERSISTENCE: f64 = 0.2;

/// A period counts for at most this many times the readings that this share of the periods stay
/// within. So a sensor that reports more often than in the histories convinces no more.
const MOST_READINGS_FACTOR: f64 = 1.5;
const MOST_READINGS_SHARE: f64 = 0.95;

/// The tempering until cross-validation has chosen one.
const FIRST_TEMPERING: f64 = 0.6;

pub struct Groundwork {
    /// With all the signals that are worth having, the strongest first, and without modes.
    widest: Paths,
    /// The places of the inputs among the sensors.
    pub sensors: Vec<usize>,
}

impl Groundwork {
    /// `None` if no sensor tells anything.
    pub fn new(summaries: &[&Summary], names: &[String]) -> Option<Self> {
        let failed = || {
            summaries
                .iter()
                .filter(|each| each.has_failed() && each.has_readings())
        };
        let life = mean(failed().map(|summary| summary.end().ln())).exp();
        let telling =
            (0..names.len()).filter(|sensor| screen(summaries, *sensor) == Verdict::Telling);
        let most = MAX_SIGNALS.min(1 + failed().count() / FAILURES_FOR_SIGNAL);
        let directions = Directions::new(summaries, names, telling.collect(), life, most)?;
        let series = failed().flat_map(|summary| summary.series(&directions.sensors));
        let counts = series.flatten().map(|period| f64::from(period.count));
        let widest = Paths {
            life,
            steepness: Steepness {
                typical: 1.0,
                power: 0.0,
                spread: 1.0,
            },
            persistence: PERSISTENCE * life,
            most_readings: MOST_READINGS_FACTOR * quantile(counts, MOST_READINGS_SHARE),
            tempering: FIRST_TEMPERING,
            unusual_misfit: f64::INFINITY,
            noise: directions.noise,
            inputs: directions.inputs,
            modes: Vec::new(),
        };
        Some(Self {
            widest,
            sensors: directions.sensors,
        })
    }

    /// Paths that have only their signals, and at most so many.
    pub fn paths(&self, signals: usize) -> Paths {
        let mut paths = self.widest.clone();
        paths.noise.truncate(signals);
        for input in &mut paths.inputs {
            input.weights.truncate(signals);
            input.loadings.truncate(signals);
        }
        paths
    }
}
