//! One evaluation. It owns all that it needs, so many can be worked out at once, on any threads.

use std::sync::Arc;

use reliability::structure::Forecast;
use reliability::text::words;

use super::{Decision, Latch, RemainingLife, Trigger, Verdict, Warning};
use crate::config::{Clock, Model};
use crate::policy::{Advice, Memory, Situation};
use crate::time::{Moment, Time, Timeline};

/// A date is given to the second, unless the wait is so short that this would blur it.
const ROUNDED_FROM_SECONDS: f64 = 1000.0;

/// Two searches for one time agree to within this share.
const ROUNDING: f64 = 1e-4;

const HELD: &str = "Replacing fell due earlier, and stays due until something is replaced.";
const FAILS_FIRST: &str = " It is more likely than not to fail before then.";
const RETIRED: &str = "It is retired, and gets no decisions until it is replaced.";

#[derive(Clone, Debug)]
pub struct Evaluation {
    pub system: Arc<str>,
    pub model: Arc<Model>,
    pub timeline: Timeline,
    pub at: Time,
    pub trigger: Trigger,
    pub cycle: u64,
    pub replacements: u64,
    /// Under a rule that plans visits: by part, that count when it was last fitted or serviced.
    pub attended: Vec<u64>,
    /// The age that it is taken to gain in a unit of time. 0 for a meter that has not yet moved.
    pub usage: f64,
    /// When it went silent, while it is.
    pub stale_since: Option<Time>,
    pub stopped: bool,
    pub retired: bool,
    /// The parts that rest while the system runs.
    pub resting: Vec<usize>,
    /// Of the failures that were reported of the system: how many its parts do not explain, and
    /// whether it is down for one.
    pub unexplained_failures: u64,
    pub has_unexplained_failure: bool,
    pub warnings: Vec<Warning>,
    /// Every sensor of every part that has not failed.
    pub sensors: Vec<SensorReading>,
    /// The working parts that a sensor says must be out.
    pub past_limit: Vec<usize>,
    /// The used parts whose sensors have only just begun, and say nothing yet.
    pub awaiting_readings: Vec<usize>,
    pub last_length: f64,
    /// A failure has been withdrawn since the last evaluation.
    pub releases_latch: bool,
    pub situation: Situation,
}

/// What one sensor on one part has shown.
#[derive(Clone, Copy, Debug)]
pub struct SensorReading {
    pub part: usize,
    /// Its place among its type's sensors.
    pub sensor: usize,
    pub last: Option<f64>,
    pub normal: Option<f64>,
}

/// The rule's advice, before the latch has its say.
#[derive(Default)]
pub struct Assessment {
    advice: Advice,
    failure_probability: f64,
    remaining_life: RemainingLife,
}

impl Assessment {
    /// Of a system that is down, and needs these parts.
    pub fn of_failure(replace: Vec<usize>) -> Self {
        Self {
            advice: Advice {
                replace,
                ..Advice::default()
            },
            failure_probability: 1.0,
            remaining_life: RemainingLife::at_levels([Some(0.0); 3]),
        }
    }

    pub fn next_parts(&self) -> &[usize] {
        if self.advice.replace.is_empty() {
            &self.advice.later
        } else {
            &self.advice.replace
        }
    }
}

impl Evaluation {
    pub fn forecast(&self) -> Forecast<'_> {
        Forecast::new(
            self.model.machine(),
            &self.situation.parts,
            &self.situation.posteriors,
        )
    }

    /// The chance that the system works at each time ahead.
    pub fn reliability(&self, ahead: &[f64]) -> Vec<f64> {
        if self.situation.has_failed {
            return vec![0.0; ahead.len()];
        }
        self.model
            .rule
            .reliability(&self.situation, ahead)
            .unwrap_or_else(|| self.forecast().reliabilities(ahead))
    }

    /// The costly part. `None` while the rule's plan is being solved.
    pub fn assess(&self) -> Option<Assessment> {
        let Model { rule, setting, .. } = &*self.model;
        let situation = &self.situation;
        if self.retired {
            return Some(Assessment::default());
        } else if situation.has_failed {
            return Some(Assessment::of_failure(rule.repair(setting, situation)));
        }
        let mut forecast = self.forecast();
        let advice = if self.awaiting_readings.is_empty() {
            rule.advise(setting, situation, &mut forecast)
        } else {
            self.advise_before_readings()
        };
        let mut advice = if self.past_limit.is_empty() {
            advice?
        } else {
            self.overrule(advice.unwrap_or_default())
        };
        // Where parts are not observed, the system has no one remaining life.
        let remaining_life = if rule.memory() == Memory::Observations || !situation.wants_dates {
            RemainingLife::default()
        } else {
            RemainingLife::at_levels(forecast.times_to_fall(RemainingLife::LEVELS))
        };
        let fails_first = (advice.tau.zip(remaining_life.p50))
            .is_some_and(|(tau, median)| tau > median * (1.0 + ROUNDING));
        if fails_first && advice.replace.is_empty() && self.awaiting_readings.is_empty() {
            advice.reason += FAILS_FIRST;
        }
        let failure_probability = advice
            .failure_probability
            .unwrap_or_else(|| 1.0 - forecast.reliability(situation.to_next_tick));
        Some(Assessment {
            advice,
            failure_probability,
            remaining_life,
        })
    }

    /// By its age alone, a used part would be replaced on the day that it gets its sensors, or just
    /// after a service. A `replace` holds, so the rule waits for the readings. The risks that are
    /// reported stay those of the age.
    fn advise_before_readings(&self) -> Option<Advice> {
        let Model { rule, setting, .. } = &*self.model;
        let presumed = self.presumed_situation();
        let mut forecast = Forecast::new(&setting.machine, &presumed.parts, &presumed.posteriors);
        rule.advise(setting, &presumed, &mut forecast)
    }

    /// With the parts that await their readings taken as sound.
    pub(super) fn presumed_situation(&self) -> Situation {
        let machine = self.model.machine();
        let mut presumed = self.situation.clone();
        for &part in &self.awaiting_readings {
            let posterior = &presumed.posteriors[machine.parts[part].kind];
            let sound = presumed.parts[part].presumed_sound(machine.part_type(part), posterior);
            if let Some(sound) = sound {
                presumed.parts[part] = sound;
            }
        }
        presumed
    }

    /// A part past its limit must be out now, whatever the rule says, and without waiting for its
    /// plan. A rule that names parts says what else that visit takes, as after a failure.
    fn overrule(&self, mut advice: Advice) -> Advice {
        let Model { rule, setting, .. } = &*self.model;
        let has_them = |part: &usize| advice.replace.contains(part);
        if rule.part_pricing().is_some() && !self.past_limit.iter().all(has_them) {
            let mut broken = self.situation.clone();
            for &part in &self.past_limit {
                broken.parts[part].failed = true;
            }
            broken.has_failed = !setting.machine.works(|part| broken.parts[part].failed);
            advice.replace = rule.repair(setting, &broken);
        }
        advice.replace.extend(&self.past_limit);
        advice.replace.sort_unstable();
        advice.replace.dedup();
        advice.later.clear();
        advice.tau = Some(0.0);
        let names = words::list(&setting.names(&self.past_limit));
        let mut others = advice.replace.clone();
        others.retain(|part| !self.past_limit.contains(part));
        advice.reason = if others.is_empty() {
            format!("Replace {names} now.")
        } else {
            let others = words::list(&setting.names(&others));
            format!("Replace {names} now, and {others} in the same visit.")
        };
        advice
    }

    pub(super) fn names(&self, parts: impl Iterator<Item = usize>) -> Vec<Arc<str>> {
        parts
            .map(|part| self.model.machine().parts[part].name.clone())
            .collect()
    }

    /// The decision, given the latch that the last one left. The latch is brought up to date.
    pub fn conclude(
        &self,
        assessment: Assessment,
        latch: &mut Option<Latch>,
        seq: u64,
    ) -> Decision {
        let mut advice = assessment.advice;
        let model = self.model.fingerprint;
        let replacements = self.replacements;
        let plans_visits = self.model.rule.visit_costs().is_some();
        if plans_visits {
            self.free_attended_parts(latch);
        }
        latch.take_if(|latch| {
            self.releases_latch || (latch.model, latch.replacements) != (model, replacements)
        });
        if plans_visits && !self.retired {
            self.settle_next_visit(&mut advice, latch.as_ref());
        }
        let parts = &self.situation.parts;
        let failed = self.names((0..parts.len()).filter(|&part| parts[part].failed));
        let mut replace = self.names(advice.replace.iter().copied());
        let worn = self.names((0..parts.len()).filter(|&part| self.looks_worn(part)));
        let mut reason = self.facts(&failed, &worn);
        let decision = if self.retired {
            reason = RETIRED.to_owned();
            Verdict::Continue
        } else if self.situation.has_failed {
            reason += &self.repair_advice(&replace);
            Verdict::Failed
        } else if !replace.is_empty() {
            // A part that joins under a wrong clock must not be held from an earlier, true time.
            let is_unchanged = |held: &&Latch| {
                !plans_visits || replace.iter().all(|part| held.parts.contains(part))
            };
            let unchanged = latch.as_ref().filter(is_unchanged);
            *latch = Some(Latch {
                since: unchanged.map_or(Some(self.at), |held| held.since),
                model,
                replacements,
                parts: replace.clone(),
                visit: advice.work.first().and_then(|visit| self.order(visit)),
            });
            reason += &advice.reason;
            Verdict::Replace
        } else if let Some(latch) = latch {
            replace.clone_from(&latch.parts);
            reason += HELD;
            Verdict::Replace
        } else {
            reason += &advice.reason;
            Verdict::Continue
        };
        let mut warnings: Vec<String> = self.warnings.iter().map(Warning::to_string).collect();
        warnings.sort();
        Decision {
            system: self.system.clone(),
            decision,
            trigger: self.trigger,
            at: self.timeline.moment(self.at),
            cycle: self.cycle,
            age: self.situation.age,
            unit: self.model.setting.unit.clone(),
            tau: advice.tau,
            due: match advice.work.first().filter(|_| advice.tau.is_some()) {
                Some(visit) => self.time_of(visit),
                None => advice.tau.and_then(|tau| self.due(tau)),
            },
            work: plans_visits.then(|| advice.work.iter().map(|visit| self.work(visit)).collect()),
            cost_rate: advice.cost_rate,
            failure_probability: assessment.failure_probability,
            remaining_life: assessment.remaining_life,
            failed,
            replace,
            worn,
            stale: self.stale_since.is_some(),
            stale_since: self.stale_since.and_then(|at| self.timeline.moment(at)),
            warnings,
            seq,
            reason,
        }
    }

    /// When `tau` is up, if parts age with time.
    pub(super) fn due(&self, tau: f64) -> Option<Moment> {
        if self.model.clock != Clock::Time {
            return None;
        }
        let mut due = self.timeline.after(self.at, tau);
        if self.timeline.is_calendar && due.0 - self.at.0 > ROUNDED_FROM_SECONDS {
            due = Time(due.0.round());
        }
        self.timeline.moment(due)
    }
}
