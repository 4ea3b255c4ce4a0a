//! Classic age replacement: renew at one age T, or at the system's failure.
//!
//! By the renewal-reward theorem the long-run cost rate is (cp + (cc - cp)·F(T)) / ∫₀^T R. Its
//! slope has the sign of (cc - cp)·f·∫R - (cp + (cc - cp)·F)·R. The search walks out to the end of
//! life, and refines each minimum.

use statrs::function::gamma::{gamma, gamma_lr};

use super::{Costs, Renewals};
use reliability::life::Chance;
use reliability::math::{LANES, Lanes, newton, panel, root};
use reliability::structure::Forecast;

/// The error allowed in one panel's chance of failure.
const TOLERANCE: f64 = 1e-7;

/// The walk ends when the rest of the life adds less than this share to its mean.
const NEGLIGIBLE: f64 = 1e-8;

/// An age must beat running to failure by this share.
const WORTHWHILE: f64 = 1e-6;

/// The first panel as a share of the usual life, and the narrowest as a share of the age.
const NARROWEST: f64 = 1e-3;

/// The error allowed in the best age, as a share of it.
const AGE_TOLERANCE: f64 = 1e-8;

/// A tail that falls more slowly than this power of age is integrated in ln age.
const HEAVY_TAIL: f64 = 4.0;

/// A tail is followed for this far in ln age, in panels up to this wide. Beyond, it is one power.
const LONGEST_TAIL: f64 = 160.0;
const WIDEST_IN_TAIL: f64 = 32.0;

const MAX_HALVINGS: usize = 8;
const MAX_PANELS: usize = 4000;

/// Where a Weibull's best cumulative hazard x is sought, as ln x. Past e^4, no part is left.
const LN_HAZARD_RANGE: [f64; 2] = [-700.0, 4.0];
const LN_HAZARD_TOLERANCE: f64 = 1e-7;

/// Below this cumulative hazard, the time survived is the age itself.
const TINY_HAZARD: f64 = 1e-12;

#[derive(Clone, Copy, Debug)]
pub struct FixedAge {
    /// `None` if running to failure is best.
    pub age: Option<f64>,
    pub renewals: Renewals,
}

/// The reliability curve over a stretch of age.
struct Span {
    chance: Chance,
    /// ∫R from 0 to the stretch's end.
    survived: f64,
}

impl Span {
    /// `survived_before` is ∫R from 0 to `from`.
    fn new(forecast: &mut Forecast, from: f64, to: f64, survived_before: f64) -> Self {
        let chance = forecast.at(panel::NODES * (to - from) + from);
        let survived = survived_before + (to - from) * panel::mean(chance.value);
        Self { chance, survived }
    }

    /// How far the integral of the density is from the fall in reliability.
    fn error(&self, width: f64) -> f64 {
        let Chance { value, fall } = self.chance;
        (width * panel::mean(fall) - value[0] + value.last()).abs()
    }

    /// ∫R from 0 to each node. At the inner nodes it is rough: by trapezoids.
    fn survived_at_nodes(&self, width: f64, survived_before: f64) -> Lanes {
        let reliability = self.chance.value;
        let mut sums = Lanes::splat(survived_before);
        for lane in 1..LANES - 1 {
            let step = width * (panel::NODES[lane] - panel::NODES[lane - 1]);
            sums.0[lane] =
                sums[lane - 1] + step * (reliability[lane - 1] + reliability[lane]) / 2.0;
        }
        sums.0[LANES - 1] = self.survived;
        sums
    }

    /// A number with the sign of the cost rate's slope at a node, up to which ∫R is `survived`.
    fn slope(&self, lane: usize, survived: f64, costs: Costs) -> f64 {
        let reliability = self.chance.value[lane];
        let density = self.chance.fall[lane];
        let cycle_cost = costs.corrective - costs.penalty() * reliability;
        costs.penalty() * density * survived - cycle_cost * reliability
    }
}

/// `forecast` is that of a new system.
pub fn best(forecast: &mut Forecast, costs: Costs) -> FixedAge {
    if forecast.has_infinite_mean() {
        return or_to_failure(None, Renewals::new(costs, f64::INFINITY, 1.0));
    }
    let mut best: Option<FixedAge> = None;
    let mut from = 0.0;
    let mut survived = 0.0;
    let mut halvings = 0;
    let mut width = NARROWEST * forecast.time_scale();
    for _ in 0..MAX_PANELS {
        let to = from + width;
        let span = Span::new(forecast, from, to, survived);
        let error = span.error(width);
        if error > TOLERANCE && halvings < MAX_HALVINGS && width > NARROWEST * from {
            width /= 2.0;
            halvings += 1;
            continue;
        }
        let sums = span.survived_at_nodes(width, survived);
        let is_falling =
            |lane: usize| (from <= 0.0 && lane == 0) || span.slope(lane, sums[lane], costs) < 0.0;
        if let Some(turn) = (1..LANES).find(|&lane| is_falling(lane - 1) && !is_falling(lane)) {
            // The sums at the inner nodes are rough, so the bracket is one node wider each way.
            let low = from + width * panel::NODES[turn.saturating_sub(2)];
            let high = from + width * panel::NODES[(turn + 1).min(LANES - 1)];
            let found = minimum(forecast, costs, from, survived, [low, high]);
            let stands =
                best.is_some_and(|best| best.renewals.cost_rate <= found.renewals.cost_rate);
            if !stands {
                best = Some(found);
            }
        }
        from = to;
        survived = span.survived;
        halvings = 0;
        let reliability = span.chance.value.last();
        if reliability * to < NEGLIGIBLE * survived {
            break;
        }
        // A later age saves less than the share R of the cost of running to failure.
        if reliability < WORTHWHILE && span.chance.fall.last() * to < HEAVY_TAIL * reliability {
            survived = with_tail(forecast, to, survived);
            break;
        }
        // An easy panel is doubled. In any case the walk keeps pace with the age.
        width = if error < TOLERANCE / 100.0 {
            (2.0 * width).min(2.0 * to)
        } else {
            width.max(to / 16.0)
        };
    }
    or_to_failure(best, Renewals::new(costs, survived, 1.0))
}

/// The mean life, where ∫R up to the age `from` is `survived`. In ln t the integrand is t·R, whose
/// slope t·R - t²·f gives each panel's error.
fn with_tail(forecast: &mut Forecast, mut from: f64, mut survived: f64) -> f64 {
    let end = from * LONGEST_TAIL.exp();
    let mut width = 2.0;
    let mut halvings = 0;
    for _ in 0..MAX_PANELS {
        let ages = (panel::NODES * width).exp() * from;
        let chance = forecast.at(ages);
        let height = chance.value * ages;
        let slope = height - chance.fall * ages * ages;
        let error = (width * panel::mean(slope) + height[0] - height.last()).abs();
        let area = width * panel::mean(height);
        let allowed = TOLERANCE * (survived + area);
        if error > allowed && halvings < MAX_HALVINGS {
            width /= 2.0;
            halvings += 1;
            continue;
        }
        survived += area;
        from = ages.last();
        halvings = 0;
        if height.last() < NEGLIGIBLE * survived {
            break;
        }
        if from > end {
            let decay = -slope.last() / height.last();
            return survived + height.last() / decay.max(0.0);
        }
        if error < allowed / 100.0 {
            width = (2.0 * width).min(WIDEST_IN_TAIL);
        }
    }
    survived
}

/// The minimum between `low` and `high`, in a panel that starts at `from`, where ∫R is `survived`.
fn minimum(
    forecast: &mut Forecast,
    costs: Costs,
    from: f64,
    survived: f64,
    [low, high]: [f64; 2],
) -> FixedAge {
    let slope = |age: f64| {
        let span = Span::new(forecast, from, age, survived);
        span.slope(LANES - 1, span.survived, costs)
    };
    let age = root(slope, low, high, AGE_TOLERANCE * high);
    let span = Span::new(forecast, from, age, survived);
    FixedAge {
        age: Some(age),
        renewals: Renewals::new(costs, span.survived, 1.0 - span.chance.value.last()),
    }
}

/// For one part with a known Weibull life of scale 1.
///
/// With x = T^β, the integral of R is γ(1/β, x)/β, by the lower incomplete gamma function. The cost
/// is least where h·∫R - F = cp/(cc - cp), and for β above 1 that left side only rises.
pub fn best_for_weibull(shape: f64, costs: Costs) -> FixedAge {
    let power = 1.0 / shape;
    let target = costs.preventive / costs.penalty();
    let mean_life = gamma(1.0 + power);
    let survived = |x: f64| {
        if x < TINY_HAZARD {
            x.powf(power)
        } else {
            mean_life * gamma_lr(power, x)
        }
    };
    // ln of the right side over the left, and its derivative in ln x.
    let shortfall = |ln_x: f64| {
        let x = ln_x.exp();
        let product = shape * x.powf(1.0 - power) * survived(x);
        let left = product + (-x).exp_m1();
        ((target / left).ln(), (power - 1.0) * product / left)
    };
    let to_failure = Renewals::new(costs, mean_life, 1.0);
    let mut best = None;
    if shape > 1.0 {
        // Early on, the left side is (β - 1)·x.
        let guess = (target / (shape - 1.0)).ln();
        if let Ok(ln_x) = newton(shortfall, guess, LN_HAZARD_RANGE, LN_HAZARD_TOLERANCE) {
            let x = ln_x.exp();
            let failure_share = -(-x).exp_m1();
            best = Some(FixedAge {
                age: Some(x.powf(power)),
                renewals: Renewals::new(costs, survived(x), failure_share),
            });
        }
    }
    or_to_failure(best, to_failure)
}

/// `best`, if it is worth having beside running to failure.
fn or_to_failure(best: Option<FixedAge>, to_failure: Renewals) -> FixedAge {
    match best {
        Some(best) if best.renewals.cost_rate < to_failure.cost_rate * (1.0 - WORTHWHILE) => best,
        _ => FixedAge {
            age: None,
            renewals: to_failure,
        },
    }
}

#[cfg(test)]
mod tests {
    use statrs::function::gamma::{gamma_li, ln_gamma};

    use super::*;
    use reliability::life::{Evidence, PartType, Posterior};
    use reliability::structure::testing::*;

    const COSTS: Costs = Costs {
        preventive: 1.0,
        corrective: 5.0,
    };

    fn best_for(kind: &PartType, posterior: &Posterior) -> FixedAge {
        let machine = machine(vec![kind.clone()], &[0], "a");
        let parts = aged(&machine, 0.0);
        let posteriors = [posterior.clone()];
        best(&mut Forecast::new(&machine, &parts, &posteriors), COSTS)
    }

    /// Closed form: R = (1 + t^β)^-2 has the mean Γ(1 + 1/β)·Γ(2 - 1/β), if β is above 1/2.
    #[test]
    fn a_heavy_tail_gives_its_mean_life() {
        let mean = |shape: f64| {
            let kind = PartType::weibull(shape, 1.0, 1.0);
            let found = best_for(&kind, &Posterior::prior(&kind));
            assert_eq!(found.age, None);
            found.renewals.mean_cycle
        };
        for shape in [0.501, 0.51, 0.55, 0.7, 1.0] {
            let expected = (ln_gamma(1.0 + 1.0 / shape) + ln_gamma(2.0 - 1.0 / shape)).exp();
            assert!((mean(shape) / expected - 1.0).abs() < 1e-5, "{shape}");
        }
        assert!(mean(0.5).is_infinite() && mean(0.4).is_infinite());
    }

    /// Under the shape 0.5 the life has no mean, but that shape has a weight of 2e-9.
    #[test]
    fn a_shape_that_is_all_but_ruled_out_does_not_stop_replacements() {
        let mut kind = PartType::weibull_grid(0.5, 2.0, 2, 1000.0, 1.0);
        kind.candidates[0].ln_weight = -20.0;
        let found = best_for(&kind, &Posterior::prior(&kind));
        kind.candidates.remove(0);
        let expected = best_for(&kind, &Posterior::prior(&kind));
        assert!((found.age.unwrap() / expected.age.unwrap() - 1.0).abs() < 1e-4);
    }

    /// Reference: every shape of the grid, and the trapezoid rule in fine steps of ln age.
    #[test]
    fn a_grid_of_shapes_gives_the_age_and_cost_of_brute_force() {
        const STEP: f64 = 0.004;
        let kind = PartType::weibull_grid(0.2, 0.025, 141, 1000.0, 1.0);
        for (shape, failures) in [(0.4, 30), (0.4, 300), (1.0, 10), (3.0, 6), (3.0, 100)] {
            let mut evidence = Evidence::default();
            for index in 0..failures {
                let survival = (f64::from(index) + 0.5) / f64::from(failures);
                let age = 1000.0 * (-survival.ln()).powf(1.0 / shape);
                evidence.expose(&kind, 0.0, age, 1.0);
                evidence.fail(&kind, age);
            }
            let posterior = Posterior::new(&kind, &evidence);
            let mut cheapest = (f64::INFINITY, 0.0);
            let mut survived = 0.0;
            for age in (-2000..12_000).map(|step| (f64::from(step) * STEP).exp()) {
                let reliability = (-posterior.predictive_cumulative(&kind, age)).exp();
                let area = STEP * age * reliability;
                let rate = (5.0 - 4.0 * reliability) / (survived + area / 2.0);
                survived += area;
                if rate < cheapest.0 {
                    cheapest = (rate, age);
                }
            }
            let found = best_for(&kind, &posterior);
            let ratio = found.renewals.cost_rate / cheapest.0;
            assert!((ratio - 1.0).abs() < 1e-4, "{shape} {failures}: {ratio}");
            assert_eq!(found.age.is_some(), shape > 1.0);
            assert!(
                found
                    .age
                    .is_none_or(|age| (age / cheapest.1).ln().abs() < STEP)
            );
        }
    }

    /// Closed form: ∫₀^T R = scale/β · γ(1/β, (T/scale)^β), with the lower incomplete gamma.
    #[test]
    fn the_best_age_matches_the_closed_form_and_beats_its_neighbours() {
        for (shape, corrective) in [
            (0.5, 5.0),
            (1.0, 5.0),
            (1.01, 2.0),
            (1.3, 10.0),
            (2.5, 5.0),
            (2.5, 1e6),
            (12.0, 1.5),
        ] {
            let machine = machine(
                vec![PartType::weibull(shape, 100.0, f64::INFINITY)],
                &[0],
                "a",
            );
            let parts = aged(&machine, 0.0);
            let posteriors = priors(&machine);
            let costs = Costs {
                preventive: 1.0,
                corrective,
            };
            let found = best(&mut Forecast::new(&machine, &parts, &posteriors), costs);
            let quick = best_for_weibull(shape, costs);
            assert!(
                (100.0 * quick.age.unwrap_or(1e9) / found.age.unwrap_or(1e11) - 1.0).abs() < 1e-5,
                "shape {shape}"
            );
            assert!(
                (quick.renewals.cost_rate / found.renewals.cost_rate / 100.0 - 1.0).abs() < 1e-6,
                "shape {shape}"
            );
            let rate = |age: f64| {
                let x = (age / 100.0).powf(shape);
                (1.0 - (corrective - 1.0) * (-x).exp_m1())
                    / (100.0 / shape * gamma_li(1.0 / shape, x))
            };
            assert_eq!(found.age.is_some(), shape > 1.1);
            let expected = found
                .age
                .map_or(corrective / (100.0 * gamma(1.0 + 1.0 / shape)), rate);
            assert!(
                (found.renewals.cost_rate / expected - 1.0).abs() < 1e-6,
                "shape {shape}"
            );
            assert!(
                found
                    .age
                    .is_none_or(|age| rate(age * 0.999) > expected && rate(age * 1.001) > expected),
                "shape {shape}"
            );
        }
    }
}
