//! A tree's exact top probability, and each event's importance, from one diagram for each module.
//!
//! One sweep up a diagram gives its probability. One sweep down gives the derivative by each
//! level's probability, which is Birnbaum's importance. The other measures follow, since the top
//! probability is linear in each event's.

use fnv::FnvHashMap;
use serde::Serialize;

use super::module::{Module, Variable};
use super::{Tree, race};
use crate::structure::builder::Builder;
use crate::structure::diagram::{Diagram, TERMINALS};
use crate::text::problem::Problem;

/// Building a diagram recurses once for each of its levels. This is address space, and is touched
/// only as needed.
const STACK_BYTES: usize = 2048 * super::gates::MAX_EVENTS;

/// A difference below this share of the top probability is rounding.
const NOISE: f64 = 1e-12;

#[derive(Debug, Serialize)]
pub struct Analysis {
    pub top_gate: String,
    pub basic_events: usize,
    pub top_probability: f64,
    /// `None` if no probability depends on it.
    pub mission_time: Option<f64>,
    /// The most critical first.
    pub importance: Vec<Importance>,
}

/// With P for the top probability, P₁ for that if the event has occurred, and P₀ if not. A ratio
/// over 0 is `None`.
#[derive(Debug, Serialize)]
pub struct Importance {
    pub event: String,
    pub probability: f64,
    /// P₁ - P₀.
    pub birnbaum: f64,
    /// (P - P₀) / P.
    pub criticality: Option<f64>,
    /// The chance that the event has occurred, given the top event.
    pub diagnosis: Option<f64>,
    /// P₁ / P.
    pub risk_achievement_worth: Option<f64>,
    /// P / P₀.
    pub risk_reduction_worth: Option<f64>,
}

pub(super) fn run(tree: Tree, probabilities: &[f64]) -> Result<Analysis, Problem> {
    let solve = || solve(&tree, probabilities);
    let (top_probability, slopes) = std::thread::scope(|scope| {
        let worker = std::thread::Builder::new()
            .stack_size(STACK_BYTES)
            .spawn_scoped(scope, solve);
        worker.map_or_else(
            |_| solve(),
            |worker| {
                worker
                    .join()
                    .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
            },
        )
    })?;
    let measure = |((event, &probability), birnbaum): ((String, &f64), f64)| {
        let given = |change: f64| {
            Some(top_probability + change * birnbaum)
                .filter(|given| *given > NOISE * top_probability)
        };
        let [with, without] =
            [1.0 - probability, -probability].map(|change| given(change).unwrap_or(0.0));
        let ratio = |above: f64, below: f64| (below > 0.0).then(|| above / below);
        Importance {
            event,
            probability,
            birnbaum,
            criticality: ratio(probability * birnbaum, top_probability),
            diagnosis: ratio(probability * with, top_probability),
            risk_achievement_worth: ratio(with, top_probability),
            risk_reduction_worth: ratio(top_probability, without),
        }
    };
    let mut importance: Vec<Importance> = tree
        .events
        .into_iter()
        .zip(probabilities)
        .zip(slopes)
        .map(measure)
        .collect();
    // Rounded, so that events which are alike stand in the order of their names.
    let weight = |event: &Importance| {
        std::cmp::Reverse(crate::math::rounded(
            event.criticality.unwrap_or(0.0).abs().ln() * 1e9,
        ))
    };
    importance.sort_by(|a, b| (weight(a), &a.event).cmp(&(weight(b), &b.event)));
    Ok(Analysis {
        top_gate: tree.top,
        basic_events: importance.len(),
        top_probability,
        mission_time: None,
        importance,
    })
}

/// The top probability, and its derivative by each event's.
fn solve(tree: &Tree, probabilities: &[f64]) -> Result<(f64, Vec<f64>), Problem> {
    let formula = tree.simplified(tree.roots[0]);
    let is_module = tree.modules(&formula);
    let mut builder = Builder::default();
    let mut chance_of = FnvHashMap::default();
    let mut modules = Vec::new();
    for top in (0..formula.root)
        .filter(|gate| is_module[*gate])
        .chain([formula.root])
    {
        let module = Module::new(&formula, top, |gate| is_module[gate]);
        let (diagram, variables) = race::run(&mut builder, &module, race::rounds(&module))?;
        let chance = |variable: &Variable| match variable {
            Variable::Event(event) => probabilities[*event],
            Variable::Module(gate) => chance_of[gate],
        };
        let (chance, slopes) = sweep(&diagram, &variables.iter().map(chance).collect::<Vec<_>>());
        chance_of.insert(top, chance);
        modules.push((top, variables, slopes));
    }
    let mut slope_of = FnvHashMap::from_iter([(Variable::Module(formula.root), 1.0)]);
    for (top, variables, slopes) in modules.into_iter().rev() {
        let outer: f64 = slope_of[&Variable::Module(top)];
        slope_of.extend(
            variables
                .into_iter()
                .zip(slopes)
                .map(|(variable, slope)| (variable, outer * slope)),
        );
    }
    let slopes = (0..probabilities.len()).map(|event| {
        slope_of
            .get(&Variable::Event(event))
            .copied()
            .unwrap_or(0.0)
    });
    Ok((chance_of[&formula.root], slopes.collect()))
}

fn sweep(diagram: &Diagram, chances: &[f64]) -> (f64, Vec<f64>) {
    let values = diagram.fold([0.0, 1.0], |level, low, high| {
        (1.0 - chances[level]) * low + chances[level] * high
    });
    let mut reach = vec![0.0; values.len()];
    let mut slopes = vec![0.0; chances.len()];
    reach[diagram.root] = 1.0;
    for (index, node) in diagram.nodes.iter().enumerate().skip(TERMINALS).rev() {
        let here = reach[index];
        let chance = chances[node.level()];
        slopes[node.level()] += here * (values[node.high()] - values[node.low()]);
        reach[node.high()] += here * chance;
        reach[node.low()] += here * (1.0 - chance);
    }
    (values[diagram.root].min(1.0), slopes)
}
