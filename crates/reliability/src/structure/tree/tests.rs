use std::cell::{Cell, RefCell};

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};

use super::module::{Module, Variable};
use super::order::Order;
use super::*;
use crate::structure::builder::{Budget, Builder};
use crate::structure::diagram::{Diagram, MAX_NODES};
use crate::testing::for_all;

const PARTS: [&str; 6] = ["e0", "e1", "e2", "e3", "e4", "e5"];
const CHANCES: [f64; 6] = [0.1, 0.25, 0.5, 0.03, 0.9, 0.4];

fn file(gates: &str, data: &str) -> String {
    format!(
        "<opsa-mef>\n<define-fault-tree name='t'>\n{gates}\n</define-fault-tree>\n<model-data>{data}</model-data></opsa-mef>"
    )
}

fn gate(name: &str, formula: &str) -> String {
    format!("<define-gate name='{name}'>{formula}</define-gate>")
}

fn event(name: &str, expression: &str) -> String {
    format!("<define-basic-event name='{name}'>{expression}</define-basic-event>")
}

fn analysed(text: &str) -> Result<Analysis, Problem> {
    analyse(text.as_bytes(), "t.xml", None, 1000.0)
}

/// A tree whose top is the gate `top`, and its truth table: bit s is set if it occurs when the
/// events in s have.
fn tree_of(choices: Vec<(&str, Vec<Index>)>) -> (String, u64) {
    let table = |holds: &dyn Fn(usize) -> bool| {
        (0..64)
            .map(|state| u64::from(holds(state)) << state)
            .sum::<u64>()
    };
    let mut known: Vec<(String, u64)> = (0..6)
        .map(|e| (format!("e{e}"), table(&|state| state >> e & 1 == 1)))
        .collect();
    let mut gates = String::new();
    let count = choices.len();
    for (index, (operator, picks)) in (1..).zip(choices) {
        let width = match operator {
            "not" => 1,
            "iff" | "imply" => 2,
            _ => picks.len(),
        };
        let arguments: Vec<_> = picks[..width]
            .iter()
            .map(|pick| pick.get(&known).clone())
            .collect();
        let truth = table(&|state| {
            let true_ones = arguments
                .iter()
                .filter(|(_, table)| table >> state & 1 == 1)
                .count();
            match operator {
                "and" => true_ones == width,
                "or" => true_ones > 0,
                "nand" => true_ones < width,
                "nor" | "not" => true_ones == 0,
                "atleast" => true_ones >= 2,
                "cardinality" => true_ones == 2,
                "xor" => true_ones % 2 == 1,
                "iff" => true_ones != 1,
                _ => (!arguments[0].1 | arguments[1].1) >> state & 1 == 1,
            }
        });
        let inside: String = arguments
            .iter()
            .map(|(name, _)| format!("<event name='{name}'/>"))
            .collect();
        let name = if index == count {
            "top".to_owned()
        } else {
            format!("g{index}")
        };
        gates += &gate(
            &name,
            &format!("<{operator} min='2' max='2'>{inside}</{operator}>"),
        );
        known.push((name, truth));
    }
    let data: String = PARTS
        .iter()
        .zip(CHANCES)
        .map(|(name, chance)| event(name, &format!("<float value='{chance}'/>")))
        .collect();
    (file(&gates, &data), known[known.len() - 1].1)
}

/// Up to 13 gates, each over events and earlier gates. Half of the trees have no negation.
fn any_tree() -> impl Strategy<Value = (String, u64)> {
    const OPERATORS: &[&str] = &[
        "and",
        "or",
        "atleast",
        "not",
        "xor",
        "nand",
        "nor",
        "iff",
        "imply",
        "cardinality",
    ];
    let gates = |operators: usize| {
        vec(
            (select(&OPERATORS[..operators]), vec(any::<Index>(), 2..5)),
            1..14,
        )
    };
    prop_oneof![gates(2), gates(3), gates(4), gates(OPERATORS.len())].prop_map(tree_of)
}

#[test]
fn random_trees_match_a_sum_over_all_states() {
    for_all(800, any_tree(), |(text, truth)| {
        let sum = |chances: [f64; 6]| -> f64 {
            let chance = |state: usize| {
                (0..6)
                    .map(|e| {
                        if state >> e & 1 == 1 {
                            chances[e]
                        } else {
                            1.0 - chances[e]
                        }
                    })
                    .product::<f64>()
            };
            (0..64)
                .filter(|state| truth >> state & 1 == 1)
                .map(chance)
                .sum()
        };
        let found = analyse(text.as_bytes(), "t.xml", Some("top"), 0.0).unwrap();
        let top = sum(CHANCES);
        assert!((found.top_probability - top).abs() < 1e-13, "{text}");
        for event in found.importance {
            let given = |chance: f64| {
                sum(std::array::from_fn(|e| {
                    if PARTS[e] == event.event {
                        chance
                    } else {
                        CHANCES[e]
                    }
                }))
            };
            let with = given(1.0);
            let without = given(0.0);
            for (found, expected) in [
                (Some(event.birnbaum), with - without),
                (event.criticality, (top - without) / top),
                (event.diagnosis, event.probability * with / top),
                (event.risk_achievement_worth, with / top),
                (event.risk_reduction_worth, top / without),
            ] {
                assert!(
                    found.map_or(!expected.is_finite(), |found| (found - expected).abs()
                        < 1e-8 * (1.0 + expected.abs())),
                    "{text}"
                );
            }
        }
    });
}

/// The simplified formula of a tree from [`any_tree`], and the number in each event's name.
fn simplified(text: &str) -> (Formula, Vec<usize>) {
    let source = Source::new(&[(text.as_bytes(), "t.xml")]);
    let xml = source.parse().unwrap();
    let definitions = Definitions::new(&source, &xml).unwrap();
    let (tree, _) = gates::read(&definitions, Some("top")).unwrap();
    let numbers = tree.events.iter().map(|name| name[1..].parse().unwrap());
    (tree.simplified(tree.roots[0]), numbers.collect())
}

fn truth_table(diagram: &Diagram, levels: &[Variable], numbers: &[usize]) -> u64 {
    let mut table = 0;
    for state in 0..64 {
        let has_occurred = |level: usize| match levels[level] {
            Variable::Event(event) => state >> numbers[event] & 1 == 1,
            Variable::Module(_) => panic!("the diagram is of the whole tree"),
        };
        let end = diagram.path(diagram.root, has_occurred).last();
        table |= u64::from(end == Some(1)) << state;
    }
    table
}

#[test]
fn every_order_gives_the_truth_table() {
    let builder = RefCell::new(Builder::default());
    for_all(400, any_tree(), |(text, truth)| {
        let (formula, numbers) = simplified(&text);
        let whole = Module::new(&formula, formula.root, |_| false);
        for order in Order::ALL {
            let order = order.of(&whole);
            let mut sorted = order.clone();
            sorted.sort_unstable();
            assert!(sorted.into_iter().eq(0..whole.variables.len()), "{text}");
            let diagram = builder
                .borrow_mut()
                .build_with(&formula, formula.root, &whole.leaves(&order), MAX_NODES)
                .unwrap();
            let levels: Vec<Variable> = order.iter().map(|&at| whole.variables[at]).collect();
            assert_eq!(truth_table(&diagram, &levels, &numbers), truth, "{text}");
        }
    });
}

#[test]
fn a_race_gives_the_truth_table_after_lost_rounds() {
    let rounds = [3, 6, 1000].map(Budget::without_collecting);
    let late_wins = Cell::new(0);
    for_all(100, any_tree(), |(text, truth)| {
        let (formula, numbers) = simplified(&text);
        let whole = Module::new(&formula, formula.root, |_| false);
        let (diagram, levels) = race::run(&mut Builder::default(), &whole, &rounds).unwrap();
        assert_eq!(truth_table(&diagram, &levels, &numbers), truth, "{text}");
        if let Err(refusal) = race::run(&mut Builder::default(), &whole, &rounds[..2]) {
            assert!(refusal.to_string().contains("split it"));
            late_wins.update(|count| count + 1);
        }
    });
    assert!(late_wins.get() > 10, "{late_wins:?}");
}

#[test]
fn a_tree_is_a_model_just_when_no_failure_mends_it() {
    let taken_with_negation = Cell::new(0);
    for_all(800, any_tree(), |(text, truth)| {
        let occurs = |state: usize| truth >> state & 1 == 1;
        let mends = |e: &usize| (0..64).any(|state| occurs(state) && !occurs(state | 1 << e));
        let menders: Vec<usize> = (0..6).filter(mends).collect();
        match structure(text.as_bytes(), "t.xml", Some("top"), &PARTS)
            .map_err(|problem| problem.to_string())
        {
            Ok(works) => {
                assert!(
                    (0..64)
                        .all(|state| works.holds(|part| state >> part & 1 == 0) != occurs(state)),
                    "{text}"
                );
                taken_with_negation.update(|count| count + usize::from(text.contains("<not")));
            }
            Err(message) if menders.is_empty() => {
                assert!(
                    matches!(truth, 0 | u64::MAX) && message.contains("whatever"),
                    "{text}"
                )
            }
            Err(message) => assert!(
                menders
                    .iter()
                    .any(|e| message.contains(&format!("`e{e}` could mend"))),
                "{text}"
            ),
        }
    });
    assert!(taken_with_negation.get() > 20);
}

/// Closed forms, at a mission time of 1,000.
#[test]
fn expressions_and_parameters_give_probabilities() {
    let floats = |values: &[f64]| {
        values
            .iter()
            .map(|value| format!("<float value='{value}'/>"))
            .collect::<String>()
    };
    let timed = |name: &str, values: &[f64]| {
        format!("<{name}>{}<system-mission-time/></{name}>", floats(values))
    };
    let rate = format!(
        "<define-parameter name='rate'><label>x</label><div>{}</div></define-parameter>",
        floats(&[1.0, 4000.0])
    );
    for (expression, expected) in [
        (
            "<exponential><parameter name='rate'/><system-mission-time/></exponential>".to_owned(),
            1.0 - (-0.25_f64).exp(),
        ),
        (
            timed("Weibull", &[1600.0, 2.0, 200.0]),
            1.0 - (-0.25_f64).exp(),
        ),
        (
            timed("periodic-test", &[0.005, 150.0, 50.0]),
            1.0 - (-0.25_f64).exp(),
        ),
        (
            timed("GLM", &[0.1, 0.001, 0.003]),
            0.25 - 0.15 * (-4.0_f64).exp(),
        ),
        (
            format!(
                "<lognormal-deviate>{}</lognormal-deviate>",
                floats(&[0.02, 3.0, 0.95])
            ),
            0.02,
        ),
    ] {
        let text = file(
            &gate("top", "<basic-event name='a'/>"),
            &(event("a", &expression) + &rate),
        );
        assert!(
            (analysed(&text).unwrap().top_probability - expected).abs() < 1e-14,
            "{expression}"
        );
    }
}

#[test]
fn house_events_switch_branches_and_private_names_stay_apart() {
    let train = |name: &str, chance: &str| {
        let inside = gate("lost", "<basic-event name='pump'/>")
            + &event("pump", &format!("<float value='{chance}'/>"));
        format!("<define-component name='{name}' role='private'>{inside}</define-component>")
    };
    let top = gate(
        "top",
        "<and><gate name='a.lost'/><or><gate name='t.b.lost'/><house-event name='serviced'/></or></and>",
    );
    for (value, expected) in [("false", 0.02), ("true", 0.1)] {
        let house = format!(
            "<define-house-event name='serviced'><constant value='{value}'/></define-house-event>"
        );
        let found = analysed(&file(
            &[top.clone(), train("a", "0.1"), train("b", "0.2")].concat(),
            &house,
        ))
        .unwrap();
        assert!((found.top_probability - expected).abs() < 1e-15 && found.basic_events == 2);
    }
}

#[test]
fn each_mistake_names_its_line_and_its_cause() {
    let (a, sound) = (
        "<basic-event name='a'/>",
        event("a", "<float value='0.1'/>"),
    );
    let looping = "<define-parameter name='p'><parameter name='p'/></define-parameter>";
    let deep = format!("{}{a}{}", "<not>".repeat(50_000), "</not>".repeat(50_000));
    for (gates, data, words) in [
        (
            gate("top", "<or><gate name='tpo'/></or>"),
            sound.clone(),
            "t.xml:3: unknown gate `tpo`",
        ),
        (
            gate("top", "<gate name='g'/>") + &gate("g", "<gate name='g'/>"),
            sound.clone(),
            "t.xml:3: the gate `g` depends on itself",
        ),
        (
            gate("top", a) + &gate("other", a),
            sound.clone(),
            "several top gates: `top` and `other`",
        ),
        (
            gate("top", a) + &gate("top", a),
            sound.clone(),
            "also defined at t.xml:3",
        ),
        (
            gate("top", &format!("<atleast min='2'>{a}</atleast>")),
            sound.clone(),
            "min is `2`, with 1 arguments",
        ),
        (
            gate("top", "<and/>"),
            sound.clone(),
            "<and> has 0 arguments",
        ),
        (gate("top", &deep), sound.clone(), "nested more than"),
        (gate("top", "<or>"), sound, "t.xml:3: this is not valid XML"),
        (gate("top", a), String::new(), "`a` has no probability"),
        (
            gate("top", a),
            event("a", "<float value='1.5'/>"),
            "t.xml:5: `a` has the probability 1.5",
        ),
        (
            gate("top", a),
            event("a", "<float value='0,5'/>"),
            "`0,5` is not a number",
        ),
        (
            gate("top", a),
            event("a", "<parameter name='p'/>") + looping,
            "`p` depends on itself",
        ),
        (
            gate("top", a),
            "<define-CCF-group name='c'/>".to_owned(),
            "is not supported",
        ),
    ] {
        let message = analysed(&file(&gates, &data)).unwrap_err().to_string();
        assert!(message.contains(words), "{words}: {message}");
    }
}

#[test]
fn entities_are_refused_and_a_plain_doctype_is_not() {
    let tree = file(
        &gate("top", "<basic-event name='Öl'/>"),
        &event("Öl", "<float value='0.5'/>"),
    );
    for entity in [
        "<!ENTITY x SYSTEM 'other.xml'>",
        "<!ENTITY x 'ha'><!ENTITY y '&x;&x;'>",
    ] {
        assert!(
            analysed(&format!("<!DOCTYPE opsa-mef [{entity}]>{tree}"))
                .unwrap_err()
                .to_string()
                .contains("never fetched")
        );
    }
    let saved = format!(
        "\r\n<?xml version='1.0' encoding='ISO-8859-1'?>\r\n<!DOCTYPE opsa-mef SYSTEM 'mef.dtd'>{tree}"
    );
    let found = analyse(
        &encoding_rs::WINDOWS_1252.encode(&saved).0,
        "t.xml",
        None,
        0.0,
    )
    .unwrap();
    assert_eq!(found.importance[0].event, "Öl");
}

/// Closed form: each gate is "this event, or the next gate".
#[test]
fn a_long_chain_of_gates_is_no_trouble() {
    let link = |i: usize| {
        let next = if i < 9999 {
            format!("<gate name='g{}'/>", i + 1)
        } else {
            String::new()
        };
        gate(
            &format!("g{i}"),
            &format!("<or><basic-event name='e{i}'/>{next}</or>"),
        ) + &event(&format!("e{i}"), "<float value='1e-4'/>")
    };
    let found = analysed(&file(&(0..10_000).map(link).collect::<String>(), "")).unwrap();
    assert!((found.top_probability - 1.0 + 0.9999_f64.powi(10_000)).abs() < 1e-11);
}
