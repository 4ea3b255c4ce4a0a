use rand::{RngExt, SeedableRng};
use statrs::function::gamma::{gamma, ln_gamma};

use super::*;
use crate::life::sampling::Random;
use crate::life::{Evidence, Outlook, PartState, Wear};

/// A posterior, after so many lives of a true shape and scale were watched up to the age 1000.
fn learned(kind: &PartType, lives: usize, shape: f64, scale: f64) -> Posterior {
    let mut random = Random::seed_from_u64(lives as u64);
    let mut evidence = Evidence::default();
    for _ in 0..lives {
        let life = scale * (-random.random::<f64>().ln()).powf(1.0 / shape);
        let watched = 1000.0 * random.random_range(0.5..1.0);
        evidence.expose(kind, 0.0, life.min(watched), 1.0);
        if life < watched {
            evidence.fail(kind, life);
        }
    }
    Posterior::new(kind, &evidence)
}

/// Fine and coarse grids, with no, few and many failures, and priors that are right and wrong.
fn cases() -> Vec<(PartType, Posterior)> {
    let mut cases = Vec::new();
    for (least, step, count) in [(0.2, 0.025, 141), (0.5, 0.25, 20), (0.3, 0.05, 141)] {
        for strength in [1.0, 20.0, f64::INFINITY] {
            let kind = PartType::weibull_grid(least, step, count, 1000.0, strength);
            cases.push((kind.clone(), Posterior::prior(&kind)));
            for shape in [0.4, 1.0, 3.0] {
                for (lives, scale) in [(3, 500.0), (30, 700.0), (1000, 700.0), (300, 3e4)] {
                    cases.push((kind.clone(), learned(&kind, lives, shape, scale)));
                }
            }
        }
    }
    cases
}

fn whole_grid(kind: &PartType, posterior: &Posterior) -> Mixture {
    let all = 0..posterior.hypotheses.len();
    all.map(|index| unmerged(kind, posterior, index)).collect()
}

/// Closed form: the chance that any of so many parts of one age fails, by the gamma's Laplace
/// transform.
fn risk(mixture: &Mixture, strength: f64, parts: f64, age: f64, ahead: f64) -> f64 {
    let term = |each: &WeightedShape| {
        let rise = each.curve.cumulative(age + ahead) - each.curve.cumulative(age);
        let mut exposure = parts * rise / each.rate;
        if strength.is_finite() {
            exposure = (strength + 1.0) * exposure.ln_1p();
        }
        -each.weight * (-exposure).exp_m1()
    };
    mixture.iter().map(term).sum()
}

/// Closed form, for a new part.
fn mean_life(mixture: &Mixture, strength: f64) -> f64 {
    let term = |each: &WeightedShape| {
        let power = each.curve.shape().recip();
        let mut life = each.curve.scale() * each.rate.powf(power) * gamma(1.0 + power);
        if strength.is_finite() {
            life *= (ln_gamma(strength + 1.0 - power) - ln_gamma(strength + 1.0)).exp();
        }
        each.weight * life
    };
    mixture.iter().map(term).sum()
}

#[test]
fn risks_are_those_of_the_whole_grid() {
    for (case, (kind, posterior)) in cases().iter().enumerate() {
        let whole = whole_grid(kind, posterior);
        for (parts, age) in [(1, 0.0), (1, 800.0), (1, 2e4), (40, 100.0)] {
            let merged = of(kind, posterior, parts, age);
            for ahead in (-10..50).map(|step| 1.7_f64.powi(step)) {
                let [found, expected] = [&merged, &whole]
                    .map(|mixture| risk(mixture, posterior.strength, parts as f64, age, ahead));
                let allowed = (1e-3 * expected).clamp(1e-9, 1e-5);
                assert!(
                    (found - expected).abs() < allowed,
                    "{case}: {found} for {expected}, {parts} at {age} + {ahead}"
                );
            }
        }
    }
}

#[test]
fn the_mean_life_is_that_of_the_whole_grid() {
    for (case, (kind, posterior)) in cases().iter().enumerate() {
        let whole = whole_grid(kind, posterior);
        let strength = posterior.strength;
        if whole[0].curve.shape() * (strength + 1.0) > 1.0 + 1e-9 {
            let ratio =
                mean_life(&of(kind, posterior, 1, 0.0), strength) / mean_life(&whole, strength);
            assert!((ratio - 1.0).abs() < 1e-4, "{case}: {ratio}");
        }
    }
}

#[test]
fn a_shape_that_is_well_known_needs_few_nodes() {
    let kind = PartType::weibull_grid(0.2, 0.025, 141, 1000.0, 1.0);
    let posterior = learned(&kind, 300, 3.0, 700.0);
    assert!(posterior.hypotheses.len() > 50);
    assert!(of(&kind, &posterior, 1, 500.0).len() <= 4);
}

/// The reference asks for one shape at a time, so nothing is merged.
#[test]
fn redundant_and_worn_parts_last_as_under_the_whole_grid() {
    let plain = PartType::weibull_grid(0.2, 0.025, 141, 1000.0, 1.0);
    let worn = PartType {
        wear: Some(Wear::example(300.0)),
        ..plain.clone()
    };
    let ahead = Lanes([1.0, 30.0, 100.0, 300.0, 600.0, 1000.0, 3000.0, 1e4]);
    for (kind, parts) in [(&plain, 3), (&plain, 30), (&worn, 2)] {
        let state = PartState {
            age: 200.0,
            belief: kind.wear.as_ref().map(Wear::fresh).unwrap_or_default(),
            ..PartState::default()
        };
        let counts = |posterior: &Posterior| {
            let mut outlook = Outlook::new(kind, posterior);
            for _ in 0..parts {
                outlook.add(&state);
            }
            let mut chances = vec![crate::life::Chance::NEVER; parts + 1];
            outlook.how_many_last(ahead, 0, &mut chances);
            chances
        };
        for lives in [0, 5, 100] {
            let posterior = learned(kind, lives, 1.5, 700.0);
            let mut errors: Vec<Lanes> = counts(&posterior).iter().map(|c| c.value).collect();
            for hypothesis in &posterior.hypotheses {
                let theta = posterior.mean_theta(hypothesis);
                let one = Posterior::of_one_shape(hypothesis.candidate, theta, posterior.strength);
                for (error, chance) in errors.iter_mut().zip(counts(&one)) {
                    *error += chance.value * -hypothesis.weight;
                }
            }
            for error in errors.iter().flat_map(|errors| errors.0) {
                assert!(error.abs() < 1e-5, "{parts} parts, {lives} lives: {error}");
            }
        }
    }
}
