use super::*;
use crate::policy::testing::{rule, setting};
use reliability::life::sensors::{Sensor, Threshold};
use reliability::life::{PartType, Sensors, Wear};
use reliability::structure::testing::machine;

fn advise(setting: &Setting, change: impl FnOnce(&mut Situation)) -> Advice {
    let mut situation = Situation::new_system(setting);
    change(&mut situation);
    let mut forecast = Forecast::new(&setting.machine, &situation.parts, &situation.posteriors);
    rule("long-run", "", setting)
        .unwrap()
        .advise(setting, &situation, &mut forecast)
        .unwrap()
}

fn known(shape: f64) -> PartType {
    PartType::weibull(shape, 10.0, f64::INFINITY)
}

/// For one part the paths have no randomness, so they must give classic age replacement.
#[test]
fn paths_agree_with_age_replacement() {
    for (shape, corrective) in [(0.7, 5.0), (1.5, 5.0), (3.0, 1000.0), (8.0, 2.0)] {
        let setting = setting(
            machine(vec![known(shape)], &[0], "a"),
            0.1,
            [1.0, corrective],
        );
        let found = paths::solve(
            &setting,
            &Situation::new_system(&setting).posteriors,
            setting.costs.unwrap(),
        );
        assert!(
            (found.renewals.cost_rate / advise(&setting, |_| ()).cost_rate.unwrap() - 1.0).abs()
                < 3e-3,
            "shape {shape}"
        );
        assert_eq!(found.threshold.is_some(), shape > 1.0);
    }
}

#[test]
fn only_critical_parts_count() {
    let setting = setting(
        machine(vec![known(3.0)], &[0, 0], "any(a, b)"),
        0.1,
        [1.0, 9.0],
    );
    assert_eq!(advise(&setting, |_| ()).tau, None);
    let Advice { tau, cost_rate, .. } =
        advise(&setting, |situation| situation.parts[0].failed = true);
    // Closed form: 8·3·t²/1000 = g*.
    assert!((tau.unwrap() / (cost_rate.unwrap() * 1000.0 / 24.0).sqrt() - 1.0).abs() < 1e-6);
}

#[test]
fn early_failures_are_no_reason_to_replace_a_new_system() {
    let setting = setting(
        machine(vec![known(0.5), known(4.0)], &[0, 1], "all(a, b)"),
        0.1,
        [1.0, 5.0],
    );
    let Advice {
        tau,
        cost_rate,
        replace,
        ..
    } = advise(&setting, |_| ());
    let hazard = |age: f64| 0.05 * (age / 10.0).powf(-0.5) + 0.4 * (age / 10.0).powi(3);
    assert!(
        replace.is_empty()
            && tau > Some(4.0)
            && (4.0 * hazard(tau.unwrap()) / cost_rate.unwrap() - 1.0).abs() < 1e-4
    );
}

/// The hazard of a series system is also its forecast's density over its reliability, which other
/// tests vouch for.
#[test]
fn the_quiet_hazard_holds_for_uncertain_and_worn_parts() {
    let worn = PartType {
        wear: Some(Wear::example(1.0)),
        ..PartType::weibull(2.0, 14.0, 2.0)
    };
    let setting = setting(
        machine(
            vec![worn, PartType::weibull(3.0, 9.0, 1.0)],
            &[0, 0, 1, 1],
            "all(a, b, c, d)",
        ),
        0.1,
        [1.0, 5.0],
    );
    let mut situation = Situation::new_system(&setting);
    for (part, age) in situation.parts.iter_mut().zip([0.5, 2.2, 1.0, 3.0]) {
        part.age = age;
    }
    let mut forecast = Forecast::new(&setting.machine, &situation.parts, &situation.posteriors);
    let ahead = reliability::math::panel::NODES * 7.0;
    let counts = forecast.cohort_counts(&[0, 1, 2, 3]);
    let hazard = forecast.quiet_hazard(&counts, ahead);
    let chance = forecast.at(ahead);
    assert!(
        (hazard * chance.value / chance.fall)
            .0
            .iter()
            .all(|ratio| (ratio - 1.0).abs() < 1e-4)
    );
}

/// R = (1 + t^0.4)^-2 has no mean.
#[test]
fn a_life_without_a_mean_has_no_cost_rate() {
    let kind = PartType::weibull(0.4, 10.0, 1.0);
    let setting = setting(machine(vec![kind], &[0], "a"), 0.1, [1.0, 9.0]);
    let advice = advise(&setting, |_| ());
    assert_eq!((advice.tau, advice.cost_rate), (None, None));
    let plan = rule("long-run", "", &setting).unwrap().plan(&setting);
    assert!(plan.unwrap().json["cost_rate"].is_null());
}

/// Twice the lives means half the cost rate, without a new solve.
#[test]
fn the_cost_rate_follows_what_is_learned() {
    let setting = setting(
        machine(
            vec![PartType::weibull(2.0, 10.0, 5.0)],
            &[0, 0],
            "any(a, b)",
        ),
        0.1,
        [1.0, 9.0],
    );
    let before = advise(&setting, |_| ()).cost_rate.unwrap();
    let after = advise(&setting, |situation| {
        situation.posteriors[0].hypotheses[0].rate *= 4.0
    })
    .cost_rate
    .unwrap();
    assert!((before / after - 2.0).abs() < 1e-9);
}

fn sensed(sudden_share: f64) -> PartType {
    let sensor = Sensor {
        limits: vec![Threshold::Absolute(1.0)],
        ..Sensor::default()
    };
    PartType {
        sensors: Some(Sensors {
            sudden_share,
            ..Sensors::new(vec![sensor], 9.0)
        }),
        ..known(2.5)
    }
}

/// Foresight costs one planned replacement in a mean life, which is 10·Γ(1.4). Sensors that warn of
/// no failure leave age replacement.
#[test]
fn with_sensors_the_cost_lies_between_foresight_and_age_replacement() {
    let cost = |kind: PartType| {
        let setting = setting(machine(vec![kind], &[0], "a"), 0.01, [1.0, 10.0]);
        advise(&setting, |_| ()).cost_rate.unwrap()
    };
    let over_foresight = cost(sensed(0.0)) * 8.8726;
    assert!((1.0..1.15).contains(&over_foresight), "{over_foresight}");
    assert!((cost(sensed(1.0)) / cost(known(2.5)) - 1.0).abs() < 0.01);
}

/// Without readings, the hazard of a new part reaches g* at a fifth of its median life of 8.64.
#[test]
fn the_date_of_a_part_with_sensors_is_near_its_median_life() {
    let setting = setting(machine(vec![sensed(0.0)], &[0], "a"), 0.01, [1.0, 10.0]);
    let tau = advise(&setting, |_| ()).tau.unwrap();
    assert!((0.85..1.0).contains(&(tau / 8.64)), "{tau}");
}

/// Closed form: the part is seen to turn bad at a period's start, with the chance 0.02, and is then
/// replaced at once. Half of all parts have done so after ln 0.5 / ln 0.98 = 34.3 periods.
#[test]
fn the_date_under_a_condition_allows_for_its_readings() {
    let tau = |emission: Vec<Vec<f64>>| {
        let transition = [vec![0.98, 0.02], vec![0.0, 1.0]];
        let kind = PartType {
            wear: Some(Wear::new(1.0, vec![1.0, 1000.0], &transition, emission)),
            ..PartType::weibull(1.0, 1e4, f64::INFINITY)
        };
        let setting = setting(machine(vec![kind], &[0], "a"), 0.1, [1.0, 10.0]);
        let age = rule("long-run", "", &setting)
            .unwrap()
            .plan(&setting)
            .unwrap()
            .json["replace_age"]
            .as_f64();
        (advise(&setting, |_| ()).tau, age)
    };
    let (expected, unread) = tau(vec![vec![1.0, 0.0], vec![0.0, 1.0]]);
    assert!((expected.unwrap() - 34.3).abs() < 2.0, "{expected:?}");
    assert!(unread.unwrap() < 5.0);
    let (expected, unread) = tau(vec![vec![0.5, 0.5], vec![0.5, 0.5]]);
    assert_eq!(expected, unread, "readings that tell nothing move nothing");
}
