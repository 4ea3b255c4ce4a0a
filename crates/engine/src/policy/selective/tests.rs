//! The reference is relative value iteration over every part's age in ticks, which shares no code
//! with the rule.

use rand::{RngExt, SeedableRng};

use crate::config::{Config, Model};
use crate::policy::{Situation, VisitCosts};
use crate::testing::{Bench, hour};
use crate::time::Time;
use crate::{Trigger, Verdict};
use reliability::life::sampling::Random;
use reliability::math::members;
use reliability::structure::Forecast;

/// A part's states are its ages up to `OLDEST`, where it stays, and then `FAILED`.
const OLDEST: usize = 14;
const FAILED: usize = OLDEST + 1;
const STATES: usize = FAILED + 1;

/// A machine in whole ticks, whose failures are seen at the end of their tick.
struct Exact<'a> {
    model: &'a Model,
    costs: &'a VisitCosts,
    /// A stop starts each round of so many ticks.
    round: Option<usize>,
}

impl Exact<'_> {
    fn parts(&self) -> usize {
        self.costs.prices.len()
    }

    fn states(&self) -> std::ops::Range<usize> {
        0..STATES.pow(u32::try_from(self.parts()).unwrap())
    }

    fn stride(part: usize) -> usize {
        [1, STATES, STATES * STATES][part]
    }

    fn age(state: usize, part: usize) -> usize {
        state / Self::stride(part) % STATES
    }

    fn works(&self, state: usize) -> bool {
        (self.model.machine()).works(|part| Self::age(state, part) == FAILED)
    }

    /// The cost of replacing `parts`, and the state after, unless that is down.
    fn outcome(&self, phase: usize, state: usize, parts: &[usize]) -> Option<(f64, usize)> {
        let renewed = |&part: &usize| Self::age(state, part) * Self::stride(part);
        let after = state - parts.iter().map(renewed).sum::<usize>();
        let mut cost: f64 = parts.iter().map(|&part| self.costs.prices[part]).sum();
        if !self.works(state) {
            cost += self.costs.visit + self.costs.breakdown;
        } else if !parts.is_empty() {
            let is_at_stop = self.round.is_some() && phase == 0;
            cost += self.costs.visit + f64::from(!is_at_stop) * self.costs.stoppage;
        }
        self.works(after).then_some((cost, after))
    }

    fn advice(&self, phase: usize, state: usize) -> Vec<usize> {
        let Model { rule, setting, .. } = self.model;
        let mut situation = Situation::new_system(setting);
        for (index, part) in situation.parts.iter_mut().enumerate() {
            part.age = Self::age(state, index) as f64;
            part.failed = Self::age(state, index) == FAILED;
        }
        if let Some(stops) = &mut situation.stops {
            stops.now = Time(phase as f64);
        }
        situation.has_failed = !self.works(state);
        if situation.has_failed {
            return rule.repair(setting, &situation);
        }
        let mut forecast = Forecast::new(&setting.machine, &situation.parts, &situation.posteriors);
        rule.advise(setting, &situation, &mut forecast)
            .unwrap()
            .replace
    }

    /// The least cost per tick, if each state allows these sets of parts.
    fn rate(&self, choices: impl Fn(usize, usize) -> Vec<Vec<usize>>) -> f64 {
        let round = self.round.unwrap_or(1);
        let mut outcomes: Vec<Vec<(f64, usize)>> = Vec::new();
        for phase in 0..round {
            for state in self.states() {
                let sets = choices(phase, state).into_iter();
                outcomes.push(
                    sets.filter_map(|set| self.outcome(phase, state, &set))
                        .collect(),
                );
                assert!(!outcomes.last().unwrap().is_empty(), "{state} is left down");
            }
        }
        let mut values = vec![0.0; self.states().len()];
        let mut rate = 0.0;
        loop {
            let before = values.clone();
            for outcomes in outcomes.chunks(before.len()).rev() {
                let after = self.a_tick_before(values);
                let best = |outcomes: &Vec<(f64, usize)>| {
                    let totals = outcomes.iter().map(|(cost, state)| cost + after[*state]);
                    totals.fold(f64::INFINITY, f64::min)
                };
                values = outcomes.iter().map(best).collect();
            }
            let gains = values.iter().zip(&before).map(|(new, old)| new - old);
            let spread = gains
                .clone()
                .fold(0.0, |most: f64, gain| most.max((gain - rate).abs()));
            rate = values[0] - before[0];
            if spread < 1e-4 * rate {
                return rate / round as f64;
            }
            // Damping keeps a periodic chain from going round for ever.
            for (value, old) in values.iter_mut().zip(before) {
                *value = 0.7 * *value + 0.3 * old;
            }
        }
    }

    fn a_tick_before(&self, mut values: Vec<f64>) -> Vec<f64> {
        for part in 0..self.parts() {
            let curve = &self.model.machine().part_type(part).candidates[0].curve;
            let lasts: Vec<f64> = (0..=OLDEST)
                .map(|age| {
                    (curve.cumulative(age as f64) - curve.cumulative(age as f64 + 1.0)).exp()
                })
                .collect();
            let mean = |state: usize| {
                let age = Self::age(state, part);
                let at = |then: usize| values[state + (then - age) * Self::stride(part)];
                lasts.get(age).map_or(at(age), |lasts| {
                    lasts * at((age + 1).min(OLDEST)) + (1.0 - lasts) * at(FAILED)
                })
            };
            values = self.states().map(mean).collect();
        }
        values
    }
}

/// The tolerance is the 2% that the rule aims at.
#[test]
fn it_is_near_the_optimum_on_small_random_machines() {
    let machines = [
        ("all(a, b)", None),
        ("all(a, b)", Some(3)),
        ("any(a, b)", Some(4)),
        ("all(a, any(b, c))", None),
    ];
    let random = &mut Random::seed_from_u64(1);
    for (structure, round) in machines {
        let parts = &["a", "b", "c"][..2 + usize::from(structure.contains('c'))];
        let mut text = String::new();
        for part in parts {
            text += &format!(
                "types.{part} = {{ shape = {}, scale = {}, price = {}, prior_strength = inf }}\n\
                 models.m.components.{part} = \"{part}\"\n",
                random.random_range(2.0..4.0),
                random.random_range(6.0..11.0),
                random.random_range(1..15),
            );
        }
        text += &format!(
            "models.m.structure = \"{structure}\"\nmodels.m.tick = 1\n\
             models.m.policy.kind = \"selective\"\n\
             models.m.cost = {{ visit = {}, stoppage = {}, breakdown = {} }}\n",
            random.random_range(1..10),
            random.random_range(5..25),
            random.random_range(60..150),
        );
        if let Some(round) = round {
            text += &format!("models.m.stops = [{{ from = 0, every = {round}, lasts = 0.5 }}]");
        }
        let config = Config::parse(&text, &[]).unwrap();
        let model = &config.models[0];
        let costs = model.rule.visit_costs().unwrap();
        let exact = Exact {
            model,
            costs,
            round,
        };
        let every_set = (0..1 << parts.len()).map(|set| members(set).collect());
        let optimum = exact.rate(|_, _| every_set.clone().collect());
        let ours = exact.rate(|phase, state| vec![exact.advice(phase, state)]);
        let ratio = ours / optimum;
        assert!((0.999..1.02).contains(&ratio), "{ratio} for\n{text}");
    }
}

/// Two seals that wear at nearly set ages, and a motor that does not wear.
fn pump(more: &str) -> Bench {
    let text = format!(
        r#"types.short = {{ shape = 12, scale = 1000, price = 500, learning = "off", prior_strength = 1e6 }}
        types.long = {{ shape = 12, scale = 2700, price = 500, prior_strength = inf }}
        types.motor = {{ shape = 1, scale = 1e6, price = 10, prior_strength = inf }}
        [models.m]
        components = {{ inner = "short", outer = "long", motor = "motor" }}
        tick = 50
        discover = "s"
        policy = {{ kind = "selective" }}
        {more}"#
    );
    Bench::of_config(Config::parse(&text, &[]).unwrap().into())
}

const PLAIN_COSTS: &str = "cost = { visit = 10, breakdown = 9000 }";

fn listed(bench: &mut Bench, now: f64) -> String {
    bench.at(now).decision.replace.join(" ")
}

#[test]
fn a_held_list_grows_with_an_alarm_and_is_freed_part_by_part() {
    let mut bench = pump(PLAIN_COSTS);
    bench
        .engine
        .fire_timers(crate::Due::Through(hour(2500.0)), usize::MAX);
    let mut alarms = bench.engine.decide();
    alarms.retain(|record| record.is_alarm);
    let lists = alarms
        .iter()
        .map(|record| record.decision.replace.join(" "));
    assert_eq!(lists.collect::<Vec<_>>(), ["inner", "inner outer"]);
    bench.send(2510.0, &["2510 inner replaced"]);
    assert_eq!(listed(&mut bench, 2510.0), "outer");
    bench.send(2520.0, &["2520 motor replaced"]);
    assert_eq!(listed(&mut bench, 2520.0), "outer");
    bench.send(2530.0, &["2530 outer replaced"]);
    assert_eq!(bench.at(2530.0).decision.decision, Verdict::Continue);
}

#[test]
fn a_breakdown_takes_the_worn_parts_along() {
    let mut bench = pump(PLAIN_COSTS).with(&["900 motor failed"]);
    let decision = bench.at(900.0).decision;
    assert_eq!(decision.decision, Verdict::Failed);
    assert_eq!(decision.replace.join(" "), "inner motor");
    assert_eq!(decision.work.unwrap()[0].components, decision.replace);
}

/// At 620 h the inner seal has failed 0.3% of the time, and by the next stop nearly always.
#[test]
fn parts_are_ordered_a_lead_time_before_their_stop() {
    let mut bench = pump(
        "cost = { stoppage = 5000, breakdown = 9000 }\nlead_time = 75\n\
         stops = [{ from = 2026-01-01T00:00:00Z, every = 620, lasts = 8 }]",
    );
    assert_eq!(listed(&mut bench, 544.0), "");
    bench.at(700.0);
    let ordered = bench
        .decisions
        .iter()
        .find(|decision| !decision.replace.is_empty());
    let ordered = ordered.unwrap();
    assert_eq!(ordered.at.unwrap().time(), hour(545.0));
    assert_eq!(ordered.due.unwrap().time(), hour(620.0));
    assert!(
        ordered
            .reason
            .starts_with("Change inner at the stop on 26 January. Waiting")
    );
    let mut at_stops = bench.decisions.clone();
    at_stops.retain(|decision| decision.trigger == Trigger::Stop);
    assert_eq!(at_stops.len(), 1);
    assert_eq!(at_stops[0].at, ordered.due);
    // The stop has passed without the change.
    assert_eq!(listed(&mut bench, 700.0), "inner");
}

const STOPS: &str = "cost = { stoppage = 5000, breakdown = 9000 }
    stops = [{ from = 2026-01-01T00:00:00Z, every = 620, lasts = 8 }]";

/// Puts the outer seal on the list at hour 600, which the rule has no cause for.
fn with_outer_held(bench: &mut Bench, now: f64, ordered: f64) -> crate::decision::Work {
    bench.at(now);
    let evaluation = (bench.engine).view(bench.engine.find("s").unwrap(), hour(now));
    let mut latch = Some(crate::decision::Latch {
        model: evaluation.model.fingerprint,
        replacements: evaluation.replacements,
        parts: vec!["outer".into()],
        since: Some(hour(600.0)),
        visit: Some(crate::decision::OrderedVisit {
            at: hour(ordered),
            is_at_stop: true,
        }),
    });
    let decision = evaluation.conclude(evaluation.assess().unwrap(), &mut latch, 1);
    decision.work.unwrap().remove(0)
}

#[test]
fn a_held_part_keeps_its_stop_and_if_missed_takes_the_next() {
    let mut bench = pump(STOPS).with(&["500 inner replaced"]);
    for (now, due) in [(610.0, 620.0), (623.0, 623.0), (640.0, 1240.0)] {
        let work = with_outer_held(&mut bench, now, 620.0);
        assert_eq!(work.components.join(" "), "outer");
        assert!(work.at_stop);
        assert_eq!(work.due.unwrap().time(), hour(due));
    }
}

#[test]
fn a_change_within_a_long_stop_is_foreseen_and_ordered_in_time() {
    let mut bench = pump(
        "cost = { stoppage = 5000, breakdown = 9000 }
        lead_time = 100
        stops = [
            { from = 2026-01-01T10:00:00Z, lasts = 800 },
            { from = 2026-02-10T00:00:00Z, every = 150, lasts = 8 },
        ]",
    );
    let foreseen = bench.at(20.0).decision.due.unwrap().time();
    bench.at(800.0);
    let mut decisions = bench.decisions.iter();
    let ordered = decisions.find(|decision| !decision.replace.is_empty());
    let ordered = ordered.unwrap();
    let notice = ordered.due.unwrap().time().0 - ordered.at.unwrap().time().0;
    assert!((ordered.due.unwrap().time().0 - foreseen.0).abs() <= 50.0 * 3600.0);
    assert!(
        foreseen < hour(810.0) && notice >= 100.0 * 3600.0,
        "{ordered:?}"
    );
}

/// The inner seal is best changed at about 640 h, and seldom lasts 1,100.
#[test]
fn a_systems_own_stops_take_the_place_of_its_models() {
    let mut bench = pump(
        "cost = { stoppage = 5000, breakdown = 9000 }
        stops = [{ from = 2026-01-01T00:00:00Z, every = 620, lasts = 8 }]
        [systems.s]
        model = 'm'
        stops = [{ from = 2026-01-01T00:00:00Z, every = 680, lasts = 8 }]",
    );
    let work = bench.at(100.0).decision.work.unwrap();
    assert!(work[0].at_stop);
    assert_eq!(work[0].due.unwrap().time(), hour(680.0));
}

/// The machine runs half the time, so the seal is 620 h old at the first stop.
#[test]
fn a_metered_part_is_due_at_the_stop_that_its_use_points_to() {
    let mut bench = pump(
        "cost = { stoppage = 5000, breakdown = 9000 }
        clock = 'meter'
        unit = 'h'
        lead_time = 60
        stops = [{ from = 2026-01-01T00:00:00Z, every = 1240, lasts = 8 }]",
    );
    for hours in (0..=400).step_by(100) {
        bench = bench.with(&[&format!("{hours} - meter {}", hours / 2)]);
    }
    let work = bench.at(400.0).decision.work.unwrap();
    assert_eq!(work[0].components.join(" "), "inner");
    assert!(work[0].at_stop);
    assert_eq!(work[0].due.unwrap().time(), hour(1240.0));
    assert!((work[0].tau - 420.0).abs() < 1.0, "{work:?}");
    // The tick at 600 h of use would give only 20 h of notice.
    bench = bench.with(&["1000 - meter 500", "1100 - meter 550"]);
    assert_eq!(listed(&mut bench, 1100.0), "inner");
}

#[test]
fn a_part_that_rests_half_the_time_is_due_twice_as_late() {
    let wait = |bench: &mut Bench, now: f64| bench.at(now).decision.tau.unwrap();
    let running = wait(&mut pump(PLAIN_COSTS), 100.0);
    let mut bench = pump(PLAIN_COSTS);
    for day in 0..50 {
        let [rests, runs] = [1, 3].map(|hours| 4 * day + hours);
        bench = bench.with(&[
            &format!("{rests} inner stopped"),
            &format!("{runs} inner running"),
        ]);
    }
    let ratio = wait(&mut bench, 200.0) / running;
    assert!((1.8..2.2).contains(&ratio), "{ratio}");
}

/// Each part's own sensor will warn in time, so a sound one is not worth taking along.
#[test]
fn only_the_bearing_that_wears_is_changed() {
    let text = r#"[types.bearing]
        shape = 2.5
        mean_life = 30000
        learning = "off"
        price = 300
        sensors.velocity.limit = 7.1
        [models.m]
        components = { de = "bearing", nde = "bearing" }
        tick = 240
        discover = "s"
        policy.kind = "selective"
        cost = { visit = 200, breakdown = 12000 }"#;
    let mut bench = Bench::of_config(Config::parse(text, &[]).unwrap().into());
    for index in 1..=68 {
        let now = 50.0 * f64::from(index);
        let sound = 1.8 + 0.05 * f64::from(index).sin();
        let worn = sound + 5.3 * ((now - 3400.0) / 400.0).exp();
        let readings = [
            format!("{now} de indicator {worn}"),
            format!("{now} nde indicator {sound}"),
        ];
        bench.send(now, &[&readings[0], &readings[1]]);
    }
    assert_eq!(listed(&mut bench, 3400.0), "de");
}

/// Paying 2,500 to save a share of 12,000 needs a risk of a fifth. Here it is below a thousandth.
#[test]
fn no_stoppage_is_ordered_for_a_small_risk_just_before_a_stop() {
    let text = r#"[types.bearing]
        shape = 2.5
        mean_life = 30000
        price = 300
        sensors.velocity.limit = 7.1
        [models.m]
        components = { de = "bearing", nde = "bearing" }
        tick = 24
        discover = "s"
        policy.kind = "selective"
        cost = { visit = 400, stoppage = 2500, breakdown = 12000 }
        stops = [{ from = 2026-01-04T06:00:00, lasts = 12, every = 720 }]
        lead_time = 168"#;
    for last in [3.2, 3.5, 3.8] {
        let mut bench = Bench::of_config(Config::parse(text, &[]).unwrap().into());
        let levels = [2.1, 2.0, 2.2, 2.1, 2.0, 2.1, 2.3, 2.6, 3.1, last];
        for (month, level) in (0..).zip(levels) {
            let now = 730.0 * f64::from(month) + 1.0;
            let readings = [
                format!("{now} de indicator {level}"),
                format!("{now} nde indicator 1.8"),
            ];
            bench.send(now, &[&readings[0], &readings[1]]);
        }
        bench.at(7280.0);
        for decision in &bench.decisions {
            let first = decision.work.iter().flatten().next();
            let is_ordered = decision.decision == Verdict::Replace;
            assert!(!is_ordered || first.unwrap().at_stop, "{}", decision.reason);
        }
    }
}

#[test]
fn the_workload_presumes_a_newly_sensed_part_sound_as_the_decision_does() {
    let text = r#"[types.bearing]
        shape = 2.5
        mean_life = 30000
        price = 300
        sensors.velocity.limit = 7.1
        [models.m]
        components = { de = "bearing" }
        tick = 24
        policy.kind = "selective"
        cost = { visit = 400, breakdown = 12000 }
        [systems.s]
        model = "m"
        installed = 2023-01-01"#;
    let bench = Bench::of_config(Config::parse(text, &[]).unwrap().into());
    let decision = &bench.decisions[0];
    let evaluation = (bench.engine).view(bench.engine.find("s").unwrap(), hour(0.0));
    let workload = evaluation.workload(decision, hour(100_000.0)).unwrap();
    assert_eq!(decision.decision, Verdict::Continue);
    assert_eq!(Some(workload.visits[0].tau), decision.tau);
}

#[test]
fn the_workload_repeats_replacements() {
    let bench = pump(PLAIN_COSTS);
    let evaluation = bench
        .engine
        .view(bench.engine.find("s").unwrap(), hour(0.0));
    let workload = evaluation
        .workload(&bench.decisions[0], hour(7000.0))
        .unwrap();
    let count = |part: usize| {
        let visits = workload.visits.iter();
        visits.filter(|visit| visit.parts.contains(&part)).count()
    };
    // By age replacement, the best ages are 0.64 of the scales.
    assert!((9..=12).contains(&count(0)), "{workload:?}");
    assert_eq!(count(1), 0);
    assert!((3..=4).contains(&count(2)), "{workload:?}");
}
