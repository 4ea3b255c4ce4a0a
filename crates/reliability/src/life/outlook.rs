//! The future of one type's working parts in one system.
//!
//! Given the shape and θ, the parts are independent. Averaging over the posterior makes them
//! dependent, so the outlook offers the posterior as a set of weighted scenarios, within each of
//! which they are independent again.
//!
//! A part with its own belief from sensors has the same future in every scenario. That leaves out
//! what little it still shares with the others through θ.

use std::ops::AddAssign;

use smallvec::SmallVec;
use statrs::function::factorial::ln_binomial;

use super::hazard::Rise;
use super::mixture::{self, Mixture};
use super::sensors::RemainingLife;
use super::wear::Path;
use super::{CumulativeHazard, PartState, PartType, Posterior};
use crate::math::{LANES, Lanes, normalise, vectorised};

/// Up to this many alike parts, the alternating closed form for "l of them last" loses under three
/// digits.
const CLOSED_FORM_PARTS: usize = 6;

/// Scenarios reach out to where the density of ln θ has fallen by e to this power.
const TAIL: f64 = 16.0;

/// A shape with less weight than this does not decide that a life has no mean.
const TAIL_WEIGHT: f64 = 1e-5;

/// A probability that changes with the time ahead, at a batch of times.
#[derive(Clone, Copy, Debug, Default)]
pub struct Chance {
    pub value: Lanes,
    /// Minus its derivative. For a chance to survive, this is the density of failure.
    pub fall: Lanes,
}

impl Chance {
    pub const NEVER: Self = Self {
        value: Lanes::ZERO,
        fall: Lanes::ZERO,
    };
    pub const SURE: Self = Self {
        value: Lanes::ONE,
        fall: Lanes::ZERO,
    };

    /// For a known life, whose hazard is `theta` times the curve's.
    #[inline(always)]
    fn of_lasting(rise: &Rise, theta: f64) -> Self {
        let value = (rise.cumulative * -theta).exp();
        Self {
            value,
            fall: value * rise.hazard * theta,
        }
    }

    #[inline(never)]
    fn of_own_life(life: &RemainingLife, ahead: Lanes) -> Self {
        let (cumulative, hazard) = life.at_each(ahead);
        Self::of_lasting(&Rise { cumulative, hazard }, 1.0)
    }

    #[inline(always)]
    pub fn scaled(self, weight: f64) -> Self {
        Self {
            value: self.value * weight,
            fall: self.fall * weight,
        }
    }

    /// The chance of both, for independent events.
    #[inline(always)]
    pub fn and(self, other: Self) -> Self {
        Self {
            value: self.value * other.value,
            fall: self.fall * other.value + self.value * other.fall,
        }
    }

    /// The chance of `then` if this event happens, and of `otherwise` if not.
    #[inline(always)]
    pub fn choose(&self, then: &Self, otherwise: &Self) -> Self {
        let gain = then.value - otherwise.value;
        Self {
            value: otherwise.value + self.value * gain,
            fall: otherwise.fall + self.value * (then.fall - otherwise.fall) + self.fall * gain,
        }
    }
}

impl AddAssign for Chance {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        self.value += other.value;
        self.fall += other.fall;
    }
}

/// Each term is the logarithm of a weight, and a value.
#[inline(always)]
fn weighted_mean(terms: &[(Lanes, Lanes)]) -> Lanes {
    let mut top = Lanes::splat(f64::MIN);
    for (ln_weight, _) in terms {
        top = Lanes::from_fn(|lane| top[lane].max(ln_weight[lane]));
    }
    let mut total = Lanes::ZERO;
    let mut sum = Lanes::ZERO;
    for (ln_weight, value) in terms {
        let weight = (*ln_weight - top).exp();
        total += weight;
        sum += weight * *value;
    }
    sum / total
}

/// One point of the posterior.
#[derive(Clone, Copy, Debug)]
struct Scenario {
    weight: f64,
    theta: f64,
}

/// Working parts with one age and one belief.
#[derive(Debug)]
struct Cohort<'a> {
    state: &'a PartState,
    count: usize,
    /// H at the present age, under each shape of the mixture.
    so_far: SmallVec<[f64; 1]>,
    /// With hidden wear, one path for each scenario.
    paths: Vec<Path>,
}

/// The chances that a type's working parts last.
#[derive(Debug)]
pub struct Outlook<'a> {
    kind: &'a PartType,
    posterior: &'a Posterior,
    cohorts: Vec<Cohort<'a>>,
    /// Made when first needed, since it depends on the parts.
    mixture: Mixture,
    /// Made when first needed: closed forms do without.
    scenarios: Vec<Scenario>,
    scratch: Vec<Chance>,
}

impl<'a> Outlook<'a> {
    pub fn new(kind: &'a PartType, posterior: &'a Posterior) -> Self {
        Self {
            kind,
            posterior,
            cohorts: Vec::new(),
            mixture: Mixture::new(),
            scenarios: Vec::new(),
            scratch: Vec::new(),
        }
    }

    /// Adds a working part, and returns its cohort. All parts must be added before anything is
    /// asked.
    pub fn add(&mut self, state: &'a PartState) -> usize {
        let cohort = self
            .cohorts
            .iter()
            .rposition(|cohort| cohort.state == state)
            .unwrap_or_else(|| {
                self.cohorts.push(Cohort {
                    state,
                    count: 0,
                    so_far: SmallVec::new(),
                    paths: Vec::new(),
                });
                self.cohorts.len() - 1
            });
        self.cohorts[cohort].count += 1;
        cohort
    }

    pub fn cohorts(&self) -> usize {
        self.cohorts.len()
    }

    pub fn parts(&self) -> usize {
        self.cohorts.iter().map(|cohort| cohort.count).sum()
    }

    /// Whether the parts depend on each other.
    pub fn is_coupled(&self) -> bool {
        let by_type = self
            .cohorts
            .iter()
            .filter(|cohort| cohort.state.life.is_none());
        by_type.map(|cohort| cohort.count).sum::<usize>() > 1
            && (self.posterior.strength.is_finite() || self.posterior.hypotheses.len() > 1)
    }

    fn curve(&self, hypothesis: usize) -> &'a CumulativeHazard {
        &self.kind.candidates[self.posterior.hypotheses[hypothesis].candidate].curve
    }

    /// The least shape that the life may have.
    pub fn least_shape(&self) -> f64 {
        (0..self.posterior.hypotheses.len())
            .map(|c| self.curve(c).shape())
            .fold(f64::INFINITY, f64::min)
    }

    /// The power of time with which the chance that all parts last falls in the end. Infinite if
    /// it falls faster than any power, or if that is not known.
    pub fn late_exponent(&self) -> f64 {
        let has_own_life = |cohort: &Cohort| cohort.state.life.is_some();
        if self.cohorts.iter().any(has_own_life) {
            return f64::INFINITY;
        }
        let hypotheses = &self.posterior.hypotheses;
        let least = hypotheses.iter().position(|h| h.weight >= TAIL_WEIGHT);
        least.map_or(f64::INFINITY, |least| {
            (self.posterior.strength + 1.0) * self.curve(least).shape()
        })
    }

    /// Roughly the time to the first failure. Infinite without working parts.
    pub fn time_scale(&self) -> f64 {
        let hypotheses = self.posterior.hypotheses.iter().enumerate();
        let Some((index, likeliest)) = hypotheses.max_by(|a, b| a.1.weight.total_cmp(&b.1.weight))
        else {
            return 0.0;
        };
        let pace = self.posterior.mean_theta(likeliest) * self.parts() as f64;
        let time = |cohort: &Cohort| {
            if let Some(life) = &cohort.state.life {
                return life.quantile(0.5);
            }
            let multiplier = self
                .kind
                .wear
                .as_ref()
                .map_or(1.0, |wear| wear.mean_multiplier(&cohort.state.belief));
            self.curve(index)
                .time_to_rise(cohort.state.age, 1.0 / (pace * multiplier))
        };
        self.cohorts.iter().map(time).fold(f64::INFINITY, f64::min)
    }

    /// The first time after `ahead` at which a hazard may jump, because a period of hidden wear
    /// starts.
    pub fn next_jump(&self, ahead: f64) -> f64 {
        let Some(wear) = &self.kind.wear else {
            return f64::INFINITY;
        };
        let jump = |cohort: &Cohort| ahead + wear.time_to_next_period(cohort.state.age + ahead);
        self.cohorts.iter().map(jump).fold(f64::INFINITY, f64::min)
    }

    /// The scenarios' weights.
    pub fn weights(&mut self) -> Vec<f64> {
        self.make_scenarios();
        self.scenarios
            .iter()
            .map(|scenario| scenario.weight)
            .collect()
    }

    #[inline(always)]
    fn need_mixture(&mut self) {
        if self.mixture.is_empty() {
            self.make_mixture();
        }
    }

    #[inline(never)]
    fn make_mixture(&mut self) {
        let ages = self.cohorts.iter().map(|cohort| cohort.state.age);
        let oldest = ages.fold(0.0, f64::max);
        self.mixture = mixture::of(self.kind, self.posterior, self.parts(), oldest);
        for cohort in &mut self.cohorts {
            let curves = self.mixture.iter().map(|shape| &shape.curve);
            let age = cohort.state.age;
            cohort.so_far = curves.map(|curve| curve.cumulative(age)).collect();
        }
    }

    /// The trapezoid rule in ln θ. It converges geometrically for these smooth, decaying
    /// integrands, and unlike Gauss-Laguerre it is as good far ahead, where only the small θ
    /// survive, as it is near.
    fn make_scenarios(&mut self) {
        if !self.scenarios.is_empty() {
            return;
        }
        self.need_mixture();
        let alpha = self.posterior.strength + 1.0;
        let parts = self.parts() as f64;
        let mut points = vec![0.0];
        if alpha.is_finite() {
            // "l of m parts last" is as sharp in ln θ as a gamma density of shape m.
            let step = 1.15 / (alpha + parts + 2.0).sqrt();
            let reach = |sign: f64, alpha_then: f64| {
                let peak = (alpha_then / alpha).ln();
                let inside = move |x: &f64| alpha_then * ((x - peak).exp_m1() - (x - peak)) < TAIL;
                (1..)
                    .map(move |i| sign * step * f64::from(i))
                    .take_while(move |x| x * sign < peak * sign || inside(x))
            };
            // Early on, a redundant system's risk grows as a power of θ, which shifts the mass that
            // matters upwards.
            points.extend(reach(-1.0, alpha).chain(reach(1.0, alpha + parts.min(6.0))));
        }
        let density = |x: &f64| {
            if alpha.is_finite() {
                (alpha * (x - x.exp_m1())).exp()
            } else {
                1.0
            }
        };
        let mut weights: Vec<f64> = points.iter().map(density).collect();
        normalise(&mut weights);
        for belief in &self.mixture {
            let mean = if alpha.is_finite() { alpha } else { 1.0 } / belief.rate;
            let scenario = |(x, w): (&f64, &f64)| Scenario {
                weight: w * belief.weight,
                theta: mean * x.exp(),
            };
            self.scenarios
                .extend(points.iter().zip(&weights).map(scenario));
        }
        if self.kind.wear.is_some() {
            for cohort in &mut self.cohorts {
                let path = |scenario: &Scenario| {
                    Path::new(cohort.state.age, &cohort.state.belief, scenario.theta)
                };
                cohort.paths = self.scenarios.iter().map(path).collect();
            }
        }
    }

    #[inline(always)]
    fn rise(&self, cohort: usize, hypothesis: usize, ahead: Lanes) -> Rise {
        let cohort = &self.cohorts[cohort];
        self.mixture[hypothesis]
            .curve
            .rise(cohort.state.age, cohort.so_far[hypothesis], ahead)
    }

    /// Appends, for each scenario, the chance that one part of `cohort` lasts.
    pub fn lasts_by_scenario(&mut self, cohort: usize, ahead: Lanes, out: &mut Vec<Chance>) {
        self.make_scenarios();
        if let Some(life) = &self.cohorts[cohort].state.life {
            let chance = Chance::of_own_life(life, ahead);
            return out.extend(std::iter::repeat_n(chance, self.scenarios.len()));
        }
        let age = self.cohorts[cohort].state.age;
        let worn = self
            .kind
            .wear
            .as_ref()
            .map(|wear| (wear, ahead.0.map(|u| wear.block(age, u))));
        let per_hypothesis = self.scenarios.len() / self.mixture.len();
        vectorised!(for hypothesis in 0..self.mixture.len() {
            let rise = self.rise(cohort, hypothesis, ahead);
            let curve = &self.mixture[hypothesis].curve;
            for index in hypothesis * per_hypothesis..(hypothesis + 1) * per_hypothesis {
                let Some((wear, blocks)) = &worn else {
                    let theta = self.scenarios[index].theta;
                    out.push(Chance::of_lasting(&rise, theta));
                    continue;
                };
                let mut chance = Chance::NEVER;
                for (lane, block) in blocks.iter().enumerate().take(LANES) {
                    let path = &mut self.cohorts[cohort].paths[index];
                    (chance.value.0[lane], chance.fall.0[lane]) =
                        path.alive(wear, curve, *block, rise.cumulative[lane]);
                }
                out.push(Chance {
                    value: chance.value,
                    fall: chance.fall * rise.hazard,
                });
            }
        });
    }

    /// The chance that one part of `cohort` lasts, averaged over the posterior.
    #[inline(always)]
    pub fn lasts(&mut self, cohort: usize, ahead: Lanes) -> Chance {
        if let Some(life) = &self.cohorts[cohort].state.life {
            return Chance::of_own_life(life, ahead);
        }
        if self.kind.wear.is_some() {
            let mut mean = Chance::NEVER;
            self.each_scenario(cohort, ahead, |weight, chance| {
                mean += chance.scaled(weight)
            });
            return mean;
        }
        self.need_mixture();
        let mut mean = Chance::NEVER;
        for hypothesis in 0..self.mixture.len() {
            mean += self.all_last(hypothesis, &self.rise(cohort, hypothesis, ahead), 1.0);
        }
        mean
    }

    /// -ln of the chance that one part of `cohort` lasts.
    pub fn cumulative_hazard(&mut self, cohort: usize, ahead: Lanes) -> Lanes {
        vectorised!(-self.lasts(cohort, ahead).value.at_least(1e-300).ln())
    }

    fn each_scenario(&mut self, cohort: usize, ahead: Lanes, mut visit: impl FnMut(f64, &Chance)) {
        let mut chances = std::mem::take(&mut self.scratch);
        chances.clear();
        self.lasts_by_scenario(cohort, ahead, &mut chances);
        for (scenario, chance) in self.scenarios.iter().zip(&chances) {
            visit(scenario.weight, chance);
        }
        self.scratch = chances;
    }

    /// The chance that `count` given parts all last, times the hypothesis's weight: the gamma's
    /// Laplace transform.
    #[inline(always)]
    fn all_last(&self, hypothesis: usize, rise: &Rise, count: f64) -> Chance {
        let belief = &self.mixture[hypothesis];
        let alpha = self.posterior.strength + 1.0;
        let pace = count / belief.rate;
        if alpha.is_infinite() {
            return Chance::of_lasting(rise, pace).scaled(belief.weight);
        }
        let exposure = rise.cumulative * pace;
        let value = (exposure.ln_1p() * -alpha).exp() * belief.weight;
        Chance {
            value,
            fall: value * rise.hazard * (alpha * pace) / (exposure + 1.0),
        }
    }

    /// Whether the hazard can fall with age, even for a known life.
    pub fn hazard_may_fall(&self) -> bool {
        (0..self.posterior.hypotheses.len())
            .any(|hypothesis| self.curve(hypothesis).hazard_may_fall())
    }

    /// The summed hazard of `counts[cohort]` parts of each cohort, given that none of the type's
    /// parts has failed by then.
    pub fn quiet_hazard(&mut self, counts: &[usize], ahead: Lanes) -> Lanes {
        let mut hazard = self.quiet_hazard_by_type(counts, ahead);
        for (cohort, count) in self.cohorts.iter().zip(counts) {
            if let Some(life) = &cohort.state.life {
                let (_, own) = life.at_each(ahead);
                hazard += own * *count as f64;
            }
        }
        hazard
    }

    /// The same, of only the parts that have no belief from sensors.
    fn quiet_hazard_by_type(&mut self, counts: &[usize], ahead: Lanes) -> Lanes {
        // For each hypothesis or scenario: the logarithm of its weight by then, and the hazard under
        // it.
        let mut terms: SmallVec<[(Lanes, Lanes); 1]> = SmallVec::new();
        if self.kind.wear.is_none() {
            self.need_mixture();
            terms.reserve(self.mixture.len());
            vectorised!(for hypothesis in 0..self.mixture.len() {
                terms.push(self.quiet_term(hypothesis, counts, ahead));
            });
        } else {
            terms.extend(
                self.weights()
                    .into_iter()
                    .map(|weight| (Lanes::splat(weight.ln()), Lanes::ZERO)),
            );
            for (cohort, count) in counts.iter().enumerate() {
                if self.cohorts[cohort].state.life.is_some() {
                    continue;
                }
                let all = self.cohorts[cohort].count as f64;
                let mut terms = terms.iter_mut();
                self.each_scenario(cohort, ahead, |_, chance| {
                    let lasts = chance.value.at_least(1e-300);
                    for term in terms.next().into_iter() {
                        *term = (
                            term.0 + lasts.ln() * all,
                            term.1 + chance.fall / lasts * *count as f64,
                        )
                    }
                });
            }
        }
        if let [(_, hazard)] = terms[..] {
            return hazard;
        }
        vectorised!(weighted_mean(&terms))
    }

    /// Without hidden wear: the logarithm of one shape's weight by then, and the hazard under it.
    #[inline(always)]
    fn quiet_term(&self, hypothesis: usize, counts: &[usize], ahead: Lanes) -> (Lanes, Lanes) {
        let belief = &self.mixture[hypothesis];
        let mut lost = Lanes::ZERO;
        let mut hazard = Lanes::ZERO;
        for (cohort, count) in counts.iter().enumerate() {
            if self.cohorts[cohort].state.life.is_none() {
                let rise = self.rise(cohort, hypothesis, ahead);
                lost += rise.cumulative * (self.cohorts[cohort].count as f64 / belief.rate);
                hazard += rise.hazard * (*count as f64 / belief.rate);
            }
        }
        let alpha = self.posterior.strength + 1.0;
        if alpha.is_finite() {
            hazard = hazard * alpha / (lost + 1.0);
            lost = lost.ln_1p() * alpha;
        }
        (-lost + belief.weight.ln(), hazard)
    }

    /// For a type with one cohort: sets `out[l]` to the chance that exactly `l` parts last, for `l`
    /// from `least` up.
    #[inline(always)]
    pub fn how_many_last(&mut self, ahead: Lanes, least: usize, out: &mut [Chance]) {
        let parts = self.parts();
        for chance in &mut *out {
            *chance = Chance::NEVER;
        }
        if parts == 0 {
            out[0] = Chance::SURE;
        } else if parts <= CLOSED_FORM_PARTS
            && self.kind.wear.is_none()
            && self.cohorts[0].state.life.is_none()
        {
            self.need_mixture();
            out[0] = Chance::SURE;
            for hypothesis in 0..self.mixture.len() {
                let rise = self.rise(0, hypothesis, ahead);
                for (count, chance) in out.iter_mut().enumerate().skip(1) {
                    *chance += self.all_last(hypothesis, &rise, count as f64);
                }
            }
            // Walter and Flapper's equation 12, as repeated differences: one more given part fails
            // at each pass.
            let mut ways = 1.0;
            for failing in 1..=parts {
                for lasting in 0..=parts - failing {
                    let next = out[lasting + 1].scaled(-1.0);
                    out[lasting] += next;
                }
            }
            for (lasting, chance) in out.iter_mut().enumerate() {
                *chance = chance.scaled(ways);
                ways = ways * (parts - lasting) as f64 / (lasting + 1) as f64;
            }
        } else {
            self.mix_binomials(ahead, least, out);
        }
    }

    /// Every term of the probability is positive, so it holds for any number of parts.
    fn mix_binomials(&mut self, ahead: Lanes, least: usize, out: &mut [Chance]) {
        let parts = self.parts();
        let ln_ways: Vec<f64> = (least..=parts)
            .map(|l| ln_binomial(parts as u64, l as u64))
            .collect();
        self.each_scenario(0, ahead, |weight, one| {
            let lasts = one.value.at_least(1e-300);
            let ln_lasts = lasts.ln();
            let ln_fails = (-one.value + 1.0).at_least(1e-300).ln();
            let hazard = one.fall / lasts;
            vectorised!(for (lasting, ln_ways) in (least..).zip(&ln_ways) {
                let value =
                    (ln_lasts * lasting as f64 + ln_fails * (parts - lasting) as f64 + *ln_ways)
                        .exp()
                        * weight;
                let outflow = value * hazard * lasting as f64;
                out[lasting] += Chance {
                    value,
                    fall: outflow,
                };
                if lasting > least {
                    out[lasting - 1].fall += -outflow;
                }
            });
        });
    }
}
