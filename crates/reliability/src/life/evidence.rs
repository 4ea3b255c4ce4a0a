//! What watched parts have shown about their type: the sufficient statistics of its posterior.
//!
//! Parts still running, and parts replaced while working, are right-censored. The age before
//! watching began is left out.

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::PartType;
use crate::math::CompensatedSum;

/// Foreseen failures are counted in steps of 1 over this, so that sums of them are exact.
const STEPS_IN_FAILURE: f64 = 256.0;

/// The evidence, as one candidate shape sees it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Tally {
    /// The cumulative hazard that the parts were watched through.
    pub exposure: f64,
    /// The sum of ln H′ over the failures.
    pub ln_hazards: f64,
}

/// Failures and exposure. It adds up over parts, cycles and systems.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(from = "StoredEvidence", into = "StoredEvidence")]
pub struct Evidence {
    pub failures: u64,
    /// The failures that sensors foresaw, and that replacements prevented, in steps.
    foreseen_steps: u64,
    /// One for each candidate shape, or none while there is no evidence.
    tallies: SmallVec<[Tally; 1]>,
}

/// The layout that shards share through the store. It has room for one count, so the foreseen
/// failures are in its upper half.
#[derive(Serialize, Deserialize)]
struct StoredEvidence {
    counts: u64,
    tallies: SmallVec<[Tally; 1]>,
}

impl From<Evidence> for StoredEvidence {
    fn from(evidence: Evidence) -> Self {
        let half = u64::from(u32::MAX);
        Self {
            counts: evidence.foreseen_steps.min(half) << u32::BITS | evidence.failures.min(half),
            tallies: evidence.tallies,
        }
    }
}

impl From<StoredEvidence> for Evidence {
    fn from(stored: StoredEvidence) -> Self {
        Self {
            failures: stored.counts & u64::from(u32::MAX),
            foreseen_steps: stored.counts >> u32::BITS,
            tallies: stored.tallies,
        }
    }
}

impl Evidence {
    /// The failures that sensors foresaw, each by its weight.
    pub fn foreseen(&self) -> f64 {
        self.foreseen_steps as f64 / STEPS_IN_FAILURE
    }

    pub fn tally(&self, candidate: usize) -> Tally {
        self.tallies.get(candidate).copied().unwrap_or_default()
    }

    /// One for each candidate, or none while there is no evidence.
    pub(super) fn all_tallies(&self) -> &[Tally] {
        &self.tallies
    }

    fn tallies(&mut self, candidates: usize) -> &mut [Tally] {
        if self.tallies.len() < candidates {
            self.tallies.resize(candidates, Tally::default());
        }
        &mut self.tallies
    }

    /// Adds a part watched from age `from` to age `to`. Its exposure counts `weight` times.
    pub fn expose(&mut self, kind: &PartType, from: f64, to: f64, weight: f64) {
        if to > from {
            let before = kind.cumulatives(from);
            let after = kind.cumulatives(to);
            let tallies = self.tallies(kind.candidates.len());
            for ((tally, before), after) in tallies.iter_mut().zip(&before).zip(&after) {
                tally.exposure += weight * (after - before);
            }
        }
    }

    /// Adds a failure. The exposure up to it is added apart.
    pub fn fail(&mut self, kind: &PartType, age: f64) {
        self.failures += 1;
        for (tally, candidate) in self
            .tallies(kind.candidates.len())
            .iter_mut()
            .zip(&kind.candidates)
        {
            tally.ln_hazards += candidate.curve.ln_hazard(age);
        }
    }

    /// Adds a share of a failure for a part that was taken out at the first of `ages`, and would
    /// have failed at the second. The exposure up to the first is added apart.
    pub fn foresee(&mut self, kind: &PartType, ages: [f64; 2], weight: f64) {
        let steps = crate::math::whole((weight * STEPS_IN_FAILURE).round());
        let weight = steps as f64 / STEPS_IN_FAILURE;
        self.foreseen_steps += steps as u64;
        self.expose(kind, ages[0], ages[1], weight);
        let tallies = self.tallies(kind.candidates.len());
        for (tally, candidate) in tallies.iter_mut().zip(&kind.candidates) {
            tally.ln_hazards += weight * candidate.curve.ln_hazard(ages[1]);
        }
    }

    /// The exposure alone, `factor` times over.
    pub fn survival_times(&self, factor: f64) -> Self {
        let mut tallies: SmallVec<[Tally; 1]> = SmallVec::from_slice(&self.tallies);
        for tally in &mut tallies {
            tally.exposure *= factor;
            tally.ln_hazards = 0.0;
        }
        Self {
            tallies,
            ..Self::default()
        }
    }

    pub fn add(&mut self, other: &Self) {
        self.failures += other.failures;
        self.foreseen_steps += other.foreseen_steps;
        for (tally, more) in self
            .tallies(other.tallies.len())
            .iter_mut()
            .zip(&other.tallies)
        {
            tally.exposure += more.exposure;
            tally.ln_hazards += more.ln_hazards;
        }
    }
}

/// A sum of evidence, from which a share can be taken out again without losing digits.
#[derive(Clone, Debug, Default)]
pub struct EvidencePool {
    failures: u64,
    foreseen_steps: u64,
    sums: Vec<[CompensatedSum; 2]>,
}

impl EvidencePool {
    pub fn swap(&mut self, old: &Evidence, new: &Evidence) {
        self.failures = (self.failures + new.failures).saturating_sub(old.failures);
        self.foreseen_steps =
            (self.foreseen_steps + new.foreseen_steps).saturating_sub(old.foreseen_steps);
        self.sums
            .resize(self.sums.len().max(new.tallies.len()), Default::default());
        for (sign, share) in [(-1.0, old), (1.0, new)] {
            for ([exposure, ln_hazards], tally) in self.sums.iter_mut().zip(&share.tallies) {
                exposure.add(sign * tally.exposure);
                ln_hazards.add(sign * tally.ln_hazards);
            }
        }
    }

    pub fn total(&self) -> Evidence {
        let mut total = Evidence::default();
        self.add_to(&mut total);
        total
    }

    pub fn add_to(&self, evidence: &mut Evidence) {
        evidence.failures += self.failures;
        evidence.foreseen_steps += self.foreseen_steps;
        let tallies = evidence.tallies(self.sums.len());
        for (tally, [exposure, ln_hazards]) in tallies.iter_mut().zip(&self.sums) {
            tally.exposure += exposure.value().max(0.0);
            tally.ln_hazards += ln_hazards.value();
        }
    }
}
