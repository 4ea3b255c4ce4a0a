//! Named readings, from the event to the decision.

use super::*;
use crate::{Report, Verdict};

/// Two bearings, with these keys in the model. The part `a` is read every hour.
fn pump(keys: &str) -> Bench {
    let text = format!(
        "[types.bearing]
        shape = 2.5
        mean_life = 30000
        sensors.velocity = {{ warn = 4.5, limit = 7.1, silence = 10 }}
        sensors.heat = {{ limit = 95 }}
        operating_conditions = ['speed']
        [models.pump]
        components = {{ a = 'bearing', b = 'bearing' }}
        tick = 1000
        cost = {{ preventive = 1, corrective = 8 }}
        discover = 's*'
        {keys}"
    );
    Bench::of_config(Arc::new(Config::parse(&text, &[]).unwrap()))
}

fn named(at: u32, part: Option<&str>, sensor: &str, value: f64) -> Event {
    Event {
        sensor: Some(sensor.to_owned()),
        ..Event::new(hour(at.into()), "s", part, Report::Reading(value))
    }
}

/// Each hour, `a` shows about `level`, and `b` is sound.
fn run(bench: &mut Bench, hours: std::ops::RangeInclusive<u32>, level: f64) {
    for at in hours {
        let noise = 0.1 * (7.0 * f64::from(at)).sin();
        let events = vec![
            named(at, Some("a"), "velocity", level + noise),
            named(at, Some("b"), "Velocity", 2.0 - noise),
        ];
        bench.arrive(at.into(), events);
    }
}

#[test]
fn the_third_reading_past_the_limit_says_replace_even_with_a_spare() {
    for keys in [
        "structure = 'any(a, b)'\npolicy.kind = 'long-run'",
        "structure = 'any(a, b)'",
        "policy = { kind = 'reliability-limit', limit = 0.9 }",
    ] {
        let mut bench = pump(keys);
        run(&mut bench, 1..=20, 2.0);
        run(&mut bench, 21..=24, 40.0);
        assert_eq!(bench.story(), ["0 start continue", "23 indicator replace"]);
        let decision = bench.at(24.0).decision;
        assert_eq!(decision.warnings, ["limit:a/velocity"]);
        assert!(decision.replace.contains(&"a".into()), "{keys}");
        assert_eq!(decision.tau, Some(0.0));
        let names_both = decision.reason.ends_with("and b in the same visit.");
        assert_eq!(names_both, decision.replace.len() == 2, "{keys}");

        let serviced = bench.with(&["25 a serviced"]).at(25.0).decision;
        assert_eq!(serviced.decision, Verdict::Continue);
        assert!(serviced.warnings.is_empty());
    }
}

#[test]
fn a_multiple_of_a_normal_below_zero_is_said_to_guard_nothing() {
    let text = "types.bearing = { shape = 2.5, mean_life = 30000, sensors.velocity.limit = '3x' }
        [models.pump]
        components = { a = 'bearing', b = 'bearing' }
        tick = 1000
        cost = { preventive = 1, corrective = 8 }
        discover = 's*'";
    let mut bench = Bench::of_config(Arc::new(Config::parse(text, &[]).unwrap()));
    run(&mut bench, 1..=20, -30.0);
    let decision = bench.at(20.0).decision;
    assert_eq!(decision.warnings, ["unusual:a/velocity"]);
    assert!(decision.reason.contains("give the limit as a number"));
    let stored = crate::Warning::parse(&decision.warnings[0]).unwrap();
    let sentence = stored.in_light_of(&decision.reason).sentence();
    assert!(sentence.contains("give the limit as a number"));
}

#[test]
fn readings_at_rest_are_signs_of_life_and_no_evidence() {
    let mut bench = pump("");
    run(&mut bench, 1..=20, 2.0);
    let mut bench = bench.with(&["20.5 - stopped"]);
    run(&mut bench, 21..=30, 40.0);
    let found = bench.at(100.0);
    assert!(found.decision.warnings.is_empty());
    let velocity = &found.parts["a"].sensors["velocity"];
    assert!(velocity.last.unwrap() > 39.0 && (velocity.normal.unwrap() - 2.0).abs() < 0.1);
}

#[test]
fn silence_brings_its_own_evaluation_and_so_does_its_end() {
    let mut bench = pump("");
    run(&mut bench, 1..=5, 2.0);
    let silent = bench.at(30.0).decision.warnings;
    assert_eq!(silent, ["silent:a/velocity", "silent:b/velocity"]);
    run(&mut bench, 31..=32, 2.0);
    assert!(bench.at(32.0).decision.warnings.is_empty());
    let story = [
        "0 start continue",
        "15 silence continue",
        "31 indicator continue",
    ];
    assert_eq!(bench.story(), story);
}

#[test]
fn buffered_readings_end_a_silence_as_they_catch_up() {
    let mut bench = pump("");
    run(&mut bench, 1..=5, 2.0);
    bench.at(60.0);
    for at in 6..=60 {
        let value = 2.0 + 0.1 * f64::from(at).sin();
        bench.arrive(60.0, vec![named(at, Some("a"), "velocity", value)]);
    }
    let published = bench.decisions.last().unwrap();
    assert_eq!(published.warnings, ["silent:b/velocity"]);
}

#[test]
fn a_name_that_the_type_lacks_is_discarded() {
    let events = vec![
        named(1, Some("a"), "velocty", 2.0),
        named(1, None, "load", 2.0),
        named(1, Some("a"), "heat", f64::NAN),
        event("1 a indicator 2"),
        named(1, None, "speed", 2.0),
    ];
    let outcomes = pump("").arrive(1.0, events);
    let reason = |outcome: &Outcome| match outcome {
        Outcome::Discarded(discard) => discard.reason.label(),
        _ => "taken",
    };
    let reasons: Vec<&str> = outcomes.iter().map(reason).collect();
    let expected = [
        "unknown_sensor",
        "unknown_sensor",
        "gap",
        "unknown_sensor",
        "taken",
    ];
    assert_eq!(reasons, expected);
}

#[test]
fn late_readings_end_in_the_same_decision() {
    let rising = |at: u32| {
        let level = 2.0 + 4.0 * (f64::from(at) / 200.0).powi(3);
        named(at, Some("a"), "velocity", level + 0.1 * f64::from(at).sin())
    };
    let mut in_order = pump("");
    let mut shuffled = pump("");
    for step in 0..200 {
        in_order.arrive(200.0, vec![rising(step + 1)]);
        shuffled.arrive(200.0, vec![rising(step * 77 % 200 + 1)]);
    }
    let life = in_order.at(200.0).parts["a"].remaining_life;
    assert_eq!(life, shuffled.at(200.0).parts["a"].remaining_life);
}

/// A lone sensor's limit guards a condition, whose forecast it leaves alone.
#[test]
fn a_reading_without_a_name_goes_to_a_condition_and_its_lone_sensor() {
    let guarded = |sensors: &str| {
        let text = format!(
            "[types.gear]
            shape = 2
            mean_life = 30000
            condition = {{ interval = 100, multipliers = [1, 2], bounds = [3], \
                transition = [[0.9, 0.1], [0, 1]], emission = [[0.8, 0.2], [0.2, 0.8]] }}
            {sensors}
            [models.box]
            components = {{ a = 'gear' }}
            tick = 1000
            cost = {{ preventive = 1, corrective = 8 }}
            discover = 's*'"
        );
        let mut bench = Bench::of_config(Arc::new(Config::parse(&text, &[]).unwrap()));
        for step in 1..=30 {
            let reading = format!("{} a indicator {}", 20 * step, 0.2 * f64::from(step));
            bench = bench.with(&[&reading]);
        }
        let life = bench.at(600.0).decision.remaining_life;
        let past = [
            "601 a indicator 9",
            "602 a indicator 9",
            "603 a indicator 9",
        ];
        (life, bench.with(&past).at(603.0).decision.decision)
    };
    let (life, verdict) = guarded("");
    assert_eq!(verdict, Verdict::Continue);
    assert_eq!(guarded("sensors.v.limit = 7.1"), (life, Verdict::Replace));
}

#[test]
fn an_old_part_is_not_replaced_for_its_age_while_its_first_readings_come() {
    let old = ["0 a refitted 25000", "0 b refitted 25000"];
    let mut bench = pump("policy.kind = 'long-run'").with(&old);
    run(&mut bench, 1..=50, 2.0);
    let mut bench = bench.with(&["51 a serviced"]);
    run(&mut bench, 52..=100, 2.0);
    assert!(bench.at(100.0).decision.tau.unwrap() > 1000.0);
    assert!(bench.story().iter().all(|line| line.ends_with("continue")));

    let mut unread = pump("policy.kind = 'long-run'").with(&old);
    assert_eq!(unread.at(1000.0).decision.decision, Verdict::Continue);
    assert_eq!(unread.at(2000.0).decision.decision, Verdict::Replace);
}
