//! The system's remaining life: the chance that it still works at each time ahead, over the
//! posteriors and beliefs.
//!
//! There are two exact ways. Where each type's working parts are alike, the cached survival
//! signature turns the forecast into a small sum. Otherwise the decision diagram is swept, with
//! quadrature over each type's posterior.

use std::sync::Arc;

use super::modules::Variable;
use super::sweep::{self, Sweep};
use super::{Machine, Signature};
use crate::life::{Chance, Outlook, PartState, Posterior};
use crate::math::{LANES, Lanes, root, vectorised};

/// The signature is used up to this many rows. Each set of failed parts needs its own, so they must
/// be quick to count.
const MAX_SIGNATURE_ROWS: f64 = 4096.0;

/// A system that has not reached a given chance of failure by this many times its usual life never
/// will.
const FOR_EVER: f64 = 1e30;

/// A grid's shapes are sums of steps, so one that is meant to be 0.5 may be a hair above.
const EXPONENT_ROUNDING: f64 = 1e-9;

/// The remaining life of one system at one moment.
#[derive(Debug)]
pub struct Forecast<'a> {
    machine: &'a Machine,
    outlooks: Vec<Outlook<'a>>,
    /// Each part's cohort within its type, or `None` if it has failed.
    cohorts: Vec<Option<usize>>,
    signature: Option<Arc<Signature>>,
    /// For sweeps: the scenarios' weights of each type. A type whose parts are independent has just
    /// one.
    weights: Vec<Vec<f64>>,
    /// For each type: by count for the signature, or by cohort and scenario for a sweep.
    chances: Vec<Vec<Chance>>,
    module_chances: Vec<Chance>,
    sweep: Sweep,
}

impl<'a> Forecast<'a> {
    pub fn new(machine: &'a Machine, parts: &'a [PartState], posteriors: &'a [Posterior]) -> Self {
        Self::by_method(machine, parts, posteriors, true)
    }

    pub(super) fn by_method(
        machine: &'a Machine,
        parts: &'a [PartState],
        posteriors: &'a [Posterior],
        may_use_signature: bool,
    ) -> Self {
        let mut outlooks: Vec<Outlook> = machine
            .types
            .iter()
            .zip(posteriors)
            .map(|(kind, p)| Outlook::new(kind, p))
            .collect();
        let cohort = |(part, state): (&super::Part, &'a PartState)| {
            (!state.failed).then(|| outlooks[part.kind].add(state))
        };
        let cohorts = machine.parts.iter().zip(parts).map(cohort).collect();
        let rows: f64 = outlooks
            .iter()
            .map(|outlook| outlook.parts() as f64 + 1.0)
            .product();
        let suits_signature = may_use_signature
            && rows <= MAX_SIGNATURE_ROWS
            && outlooks.iter().any(Outlook::is_coupled)
            && outlooks.iter().all(|outlook| outlook.cohorts() <= 1);
        let failed = || parts.iter().map(|part| part.failed).collect::<Vec<bool>>();
        let signature = suits_signature
            .then(|| machine.signature(&failed()).ok())
            .flatten();
        let weights = |outlook: &mut Outlook| {
            if outlook.is_coupled() {
                outlook.weights()
            } else {
                vec![1.0]
            }
        };
        Self {
            machine,
            weights: if signature.is_some() {
                Vec::new()
            } else {
                outlooks.iter_mut().map(weights).collect()
            },
            chances: vec![Vec::new(); outlooks.len()],
            outlooks,
            cohorts,
            signature,
            module_chances: Vec::new(),
            sweep: Sweep::default(),
        }
    }

    /// Whether so many uncertain types are entangled that the forecast is an average over samples,
    /// not exact.
    pub fn is_sampled(&self) -> bool {
        self.signature.is_none()
            && self
                .machine
                .modules
                .0
                .iter()
                .any(|module| sweep::is_sampled(module, &self.weights))
    }

    /// The chance that the system works at each time ahead, and the density of its failure there.
    pub fn at(&mut self, ahead: Lanes) -> Chance {
        vectorised!(self.chance_at(ahead))
    }

    /// All in one stretch of vector code: a narrow store followed by a wide load stalls the
    /// processor.
    #[inline(always)]
    fn chance_at(&mut self, ahead: Lanes) -> Chance {
        let chance = match &self.signature {
            Some(signature) => {
                for (kind, (outlook, out)) in
                    self.outlooks.iter_mut().zip(&mut self.chances).enumerate()
                {
                    out.resize(outlook.parts() + 1, Chance::NEVER);
                    outlook.how_many_last(ahead, signature.least[kind], out);
                }
                signature.chance(&self.chances)
            }
            None => self.swept(ahead),
        };
        Chance {
            value: chance.value.at_least(0.0).at_most(1.0),
            fall: chance.fall.at_least(0.0),
        }
    }

    #[inline(always)]
    fn swept(&mut self, ahead: Lanes) -> Chance {
        for (outlook, out) in self.outlooks.iter_mut().zip(&mut self.chances) {
            out.clear();
            for cohort in 0..outlook.cohorts() {
                if outlook.is_coupled() {
                    outlook.lasts_by_scenario(cohort, ahead, out);
                } else {
                    out.push(outlook.lasts(cohort, ahead));
                }
            }
        }
        self.module_chances.clear();
        for module in &self.machine.modules.0 {
            let chance = self.sweep.run(
                module,
                &self.weights,
                #[inline(always)]
                |level, picks| match module.variables[level] {
                    Variable::Module(inner) => &self.module_chances[inner],
                    Variable::Input(part) => self.cohorts[part].map_or(&Chance::NEVER, |cohort| {
                        let kind = self.machine.parts[part].kind;
                        &self.chances[kind][cohort * self.weights[kind].len() + picks[kind]]
                    }),
                },
            );
            self.module_chances.push(chance);
        }
        self.module_chances.last().copied().unwrap_or(Chance::SURE)
    }

    /// The chance that the system works `ahead` from now.
    pub fn reliability(&mut self, ahead: f64) -> f64 {
        self.at(Lanes::splat(ahead)).value[0]
    }

    /// The reliability at any number of times.
    pub fn reliabilities(&mut self, ahead: &[f64]) -> Vec<f64> {
        let batch = |times: &[f64]| {
            let values = self
                .at(Lanes::from_fn(|lane| times[lane.min(times.len() - 1)]))
                .value;
            values.0.into_iter().take(times.len())
        };
        ahead.chunks(LANES).flat_map(batch).collect()
    }

    /// Roughly the time to the next failure of a part: a first guess for searches.
    pub fn time_scale(&self) -> f64 {
        self.outlooks
            .iter()
            .map(Outlook::time_scale)
            .fold(f64::INFINITY, f64::min)
            .clamp(1e-100, 1e100)
    }

    /// The first time after `ahead` at which the density may jump. Infinite without hidden wear.
    pub fn next_jump(&self, ahead: f64) -> f64 {
        self.outlooks
            .iter()
            .map(|outlook| outlook.next_jump(ahead))
            .fold(f64::INFINITY, f64::min)
    }

    /// For each type, how many of these working parts are in each cohort.
    pub fn cohort_counts(&self, parts: &[usize]) -> Vec<Vec<usize>> {
        let mut counts: Vec<Vec<usize>> = self
            .outlooks
            .iter()
            .map(|outlook| vec![0; outlook.cohorts()])
            .collect();
        for &part in parts.iter() {
            self.cohorts[part]
                .into_iter()
                .for_each(|cohort| counts[self.machine.parts[part].kind][cohort] += 1)
        }
        counts
    }

    /// The summed hazard of the counted parts, given that no part has failed by then.
    pub fn quiet_hazard(&mut self, counts: &[Vec<usize>], ahead: Lanes) -> Lanes {
        let counted = self
            .outlooks
            .iter_mut()
            .zip(counts)
            .filter(|(_, counts)| counts.iter().any(|count| *count > 0));
        counted.fold(Lanes::ZERO, |sum, (outlook, counts)| {
            sum + outlook.quiet_hazard(counts, ahead)
        })
    }

    pub fn hazard_may_fall(&self, parts: &[usize]) -> bool {
        parts
            .iter()
            .any(|&part| self.outlooks[self.machine.parts[part].kind].hazard_may_fall())
    }

    /// For a system of new parts, the power of time with which its chance of failure starts to
    /// grow.
    pub fn early_exponent(&self) -> f64 {
        let shape = |part: usize| self.outlooks[self.machine.parts[part].kind].least_shape();
        self.machine
            .cheapest_cut(|part| self.cohorts[part].map_or(0.0, |_| shape(part)))
    }

    /// Whether the mean life is surely infinite: even the chance that no part fails falls no faster
    /// than 1/t. That takes a low shape, and a scale of which little is known.
    pub fn has_infinite_mean(&self) -> bool {
        let in_use = self.outlooks.iter().filter(|outlook| outlook.parts() > 0);
        in_use.map(Outlook::late_exponent).sum::<f64>() <= 1.0 + EXPONENT_ROUNDING
    }

    /// As [`Self::time_to_fall`] for up to a batch of levels at once, and in far fewer steps.
    pub fn times_to_fall<const N: usize>(&mut self, levels: [f64; N]) -> [Option<f64>; N] {
        crate::math::times_to_fall(levels, self.time_scale(), |ahead| {
            let chance = self.at(ahead);
            (chance.value, chance.fall)
        })
    }

    /// The time ahead at which the reliability has fallen to `level`.
    pub fn time_to_fall(&mut self, level: f64) -> Option<f64> {
        let scale = self.time_scale();
        let mut low = 0.0;
        let mut high = scale;
        while self.reliability(high) > level {
            if high > scale * FOR_EVER {
                return None;
            }
            low = high;
            high *= 4.0;
        }
        while low <= 0.0 && high > scale / FOR_EVER {
            let nearer = high / 16.0;
            if self.reliability(nearer) > level {
                low = nearer
            } else {
                high = nearer
            }
        }
        Some(root(
            |ahead| level - self.reliability(ahead),
            low,
            high,
            high * 1e-9,
        ))
    }
}

#[cfg(test)]
mod tests;
