//! The long-run rule: the least total cost over total time, g*.
//!
//! Running on for a moment costs (cc - cp)·h, where h is the hazard of the parts whose failure
//! alone would stop the system, and earns g*. So the rule replaces when the first reaches the
//! second. Where hazards only rise this is the optimal rule, since a part that is critical stays
//! so.
//!
//! Where every part is critical and none shows its wear, g* is that of classic age replacement,
//! under the whole posterior. Otherwise it comes from [`paths`], with each type's typical life
//! taken as known.

mod crossing;
mod paths;
#[cfg(test)]
mod tests;
mod thresholds;

use super::due::{self, Trigger};
use super::plan_cache::{Key, PlanCache};
use super::rounded_posterior::{PriorLife, TypicalLife};
use super::{Advice, Costs, NoKeys, Plan, Rule, Setting, Situation, Solve, fixed_age};
use reliability::life::{PartState, Posterior};
use reliability::math::{panel, rounded};
use reliability::structure::Forecast;
use reliability::text::problem::KeyProblem;
use thresholds::Solution;

/// The steps in ln life between plans. The cost is flat near its optimum, so these lose a fraction
/// of a per cent.
const COMMON_STEP: f64 = 0.1;
const RELATIVE_STEP: f64 = 0.3;

const MAX_PLANS: usize = 4096;

const COST_CURVE_LABEL: &str = "What waiting until then costs beyond replacing now, if nothing \
                                else changes. Below 0 it saves.";

#[derive(Clone, Copy, Debug)]
struct CachedSolution {
    solution: Solution,
    /// The mean of the shifts in ln life that it was solved for.
    mean_shift: f64,
}

#[derive(Debug)]
struct LongRun {
    costs: Costs,
    /// A new system's parts, if g* is that of age replacement while no sensor speaks.
    series: Option<Vec<PartState>>,
    /// Whether stretching every life stretches every cycle alike, so that only their ratios need
    /// plans.
    is_scalable: bool,
    /// Whether readings to come can move the date.
    shows_wear: bool,
    prior_lives: Vec<PriorLife>,
    plan_cache: PlanCache<CachedSolution>,
}

pub fn make(table: toml::Table, setting: &Setting) -> Result<Box<dyn Rule>, KeyProblem> {
    let NoKeys {} = crate::syntax::keys::read(table)?;
    let machine = &setting.machine;
    let has_wear = machine.types.iter().any(|kind| kind.wear.is_some());
    let shows_wear = machine.types.iter().any(|kind| kind.shows_wear());
    let is_weibull = machine
        .types
        .iter()
        .all(|kind| kind.candidates[0].curve.is_weibull());
    Ok(Box::new(LongRun {
        costs: setting.required_costs()?,
        series: (!has_wear && machine.is_series()).then(|| Situation::new_system(setting).parts),
        is_scalable: !has_wear && is_weibull,
        shows_wear,
        prior_lives: machine
            .types
            .iter()
            .map(|kind| PriorLife::new(kind))
            .collect(),
        plan_cache: PlanCache::with_neighbours(MAX_PLANS),
    }))
}

impl LongRun {
    /// False for a system whose sensors should long have spoken, and have not. Its next parts will
    /// hardly be watched either.
    fn counts_on_readings(&self, setting: &Setting, situation: &Situation) -> bool {
        let is_read = |(part, state): (usize, &PartState)| {
            let kind = setting.machine.part_type(part);
            let sensors = kind.sensors.as_ref().filter(|all| all.give_forecast());
            let is_young = sensors.is_some_and(|all| state.age < all.patience());
            kind.wear.is_some() || state.life.is_some() || is_young
        };
        self.shows_wear && situation.parts.iter().enumerate().any(is_read)
    }

    fn solution(&self, setting: &Setting, situation: &Situation) -> Option<Solution> {
        let is_by_age = !self.counts_on_readings(setting, situation);
        let Some(new_parts) = self.series.as_ref().filter(|_| is_by_age) else {
            return self.simulated_solution(setting, situation);
        };
        let mut forecast = Forecast::new(&setting.machine, new_parts, &situation.posteriors);
        let best = fixed_age::best(&mut forecast, self.costs);
        Some(Solution {
            renewals: best.renewals,
            threshold: best.age.map(|_| best.renewals.cost_rate),
        })
    }

    /// The solution for the rounded typical lives. In a scalable model the shift that all types
    /// have in common is left out of the key, and put back by stretching the solution.
    fn simulated_solution(&self, setting: &Setting, situation: &Situation) -> Option<Solution> {
        let types = &setting.machine.types;
        let mut lives = Vec::with_capacity(types.len());
        for (index, kind) in types.iter().enumerate() {
            lives.push(self.prior_lives[index].typical(kind, &situation.posteriors[index]));
        }
        let common_shift = if self.is_scalable {
            mean_shift(&lives)
        } else {
            0.0
        };
        let step = if self.is_scalable {
            RELATIVE_STEP
        } else {
            COMMON_STEP
        };
        let mut key = Key::with_capacity(2 * lives.len());
        for life in &mut lives {
            let life_steps = rounded((life.shift - common_shift) / step);
            key.extend([life.shape_steps, life_steps]);
            life.shift = life_steps as f64 * step;
        }
        let cached = self
            .plan_cache
            .get(&key, situation.fallback, || self.solver(setting, &lives))?;
        let stretch = if self.is_scalable {
            (common_shift - cached.mean_shift).exp()
        } else {
            1.0
        };
        Some(cached.solution.stretched(stretch, self.costs))
    }

    fn solver(
        &self,
        setting: &Setting,
        lives: &[TypicalLife],
    ) -> impl FnOnce() -> CachedSolution + use<> {
        let mut known: Vec<Posterior> = Vec::with_capacity(lives.len());
        for (index, kind) in setting.machine.types.iter().enumerate() {
            known.push(self.prior_lives[index].posterior(kind, lives[index], f64::INFINITY));
        }
        let setting = setting.clone();
        let costs = self.costs;
        let mean_shift = mean_shift(lives);
        move || CachedSolution {
            solution: paths::solve(&setting, &known, costs),
            mean_shift,
        }
    }
}

fn mean_shift(lives: &[TypicalLife]) -> f64 {
    lives.iter().map(|life| life.shift).sum::<f64>() / lives.len() as f64
}

/// The working parts whose failure alone would stop the system.
fn critical_parts(setting: &Setting, situation: &Situation) -> Vec<usize> {
    setting
        .machine
        .critical(|part| situation.parts[part].failed)
}

impl Rule for LongRun {
    fn advise(
        &self,
        setting: &Setting,
        situation: &Situation,
        forecast: &mut Forecast,
    ) -> Option<Advice> {
        let Solution {
            renewals,
            threshold,
        } = self.solution(setting, situation)?;
        let critical = critical_parts(setting, situation);
        let working = situation.parts.iter().filter(|part| !part.failed).count();
        let has_spare = working > critical.len();
        let tau = threshold.and_then(|threshold| {
            crossing::find(forecast, &critical, threshold / self.costs.penalty())
        });
        let notice = situation.half_tick_notice(setting);
        let mut advice = Advice::cheapest_renewal(setting, tau, renewals.known_cost_rate(), notice);
        if let Some(threshold) = threshold.filter(|_| self.counts_on_readings(setting, situation)) {
            let trigger = Trigger {
                parts: &critical,
                level: &|_| threshold / self.costs.penalty(),
                notice,
                unread: tau,
            };
            let wait = due::expected_wait(setting, situation, forecast, &trigger);
            if let Some(wait) = wait.filter(|_| advice.replace.is_empty()) {
                return Some(advice.expected_in(setting, wait));
            }
        }
        if threshold.is_some() && tau.is_none() {
            let why = if critical.is_empty() {
                "No single failure can stop it"
            } else {
                "Its risk stays too low to matter"
            };
            advice.reason = format!("{why}, so nothing is due until something changes.");
        } else if tau.is_some() && advice.replace.is_empty() && has_spare {
            advice.reason.pop();
            advice.reason += ", unless a part fails first.";
        }
        Some(advice)
    }

    fn plan(&self, setting: &Setting) -> Option<Plan> {
        let new = Situation::new_system(setting);
        let mut forecast = Forecast::new(&setting.machine, &new.parts, &new.posteriors);
        let solution = self.solution(setting, &new)?;
        let critical = critical_parts(setting, &new);
        let age = solution.threshold.and_then(|threshold| {
            crossing::find(&mut forecast, &critical, threshold / self.costs.penalty())
        });
        Some(solution.renewals.plan(age, &setting.unit))
    }

    /// ∫S·((cc - cp)·h - g*), where S is the chance that the critical parts last.
    fn cost_curve(
        &self,
        setting: &Setting,
        situation: &Situation,
        forecast: &mut Forecast,
        ahead: &[f64],
    ) -> Option<(&'static str, Vec<f64>)> {
        let solution = self.solution(setting, situation)?;
        let counts = forecast.cohort_counts(&critical_parts(setting, situation));
        let worth = solution.threshold.unwrap_or(solution.renewals.cost_rate);
        let mut survival = 1.0;
        let mut excess = 0.0;
        let mut curve = vec![excess];
        for span in ahead.windows(2) {
            let length = span[1] - span[0];
            // The nodes keep 1% off each end, where the hazard may jump or be infinite.
            let first_node = 0.99 * span[0] + 0.01 * span[1];
            let nodes = panel::NODES * (0.98 * length) + first_node;
            let hazard = panel::mean(forecast.quiet_hazard(&counts, nodes));
            let survival_after = survival * (-hazard * length).exp();
            let risk = self.costs.penalty() * (survival - survival_after);
            let earned = worth * length * (survival + survival_after) / 2.0;
            excess += risk - earned;
            survival = survival_after;
            curve.push(excess);
        }
        Some((COST_CURVE_LABEL, curve))
    }

    fn take_solve(&self) -> Option<Solve> {
        self.plan_cache.take_solve()
    }
}
