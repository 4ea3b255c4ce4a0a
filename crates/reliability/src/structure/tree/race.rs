//! Finds an order of variables in which a module's diagram fits.
//!
//! Nothing tells beforehand which order is good, and a bad one can take many times the nodes. So
//! they take turns under growing budgets, and the first to finish wins. Budgets count nodes and not
//! time, so the same order wins in every run.

use super::module::{Module, Variable};
use super::order::Order;
use crate::structure::builder::{Budget, Builder, too_large};
use crate::structure::diagram::{Diagram, MAX_NODES, TERMINALS};
use crate::text::problem::Problem;

/// The budget of each round.
const ROUNDS: [Budget; 4] = [
    Budget::SMALL,
    Budget::without_collecting(1 << 19),
    Budget::without_collecting(1 << 21),
    Budget::FULL,
];

/// With more variables than this, the first round is too often wasted.
const FEW_VARIABLES: usize = 64;

struct Entrant {
    order: Order,
    /// The variables in that order, once they have been needed.
    variables: Option<Vec<usize>>,
    /// The share of the work that its last attempt got through.
    progress: f64,
}

/// The rounds that are worth running for a module.
pub fn rounds(module: &Module) -> &'static [Budget] {
    if module.variables.len() <= FEW_VARIABLES {
        &ROUNDS
    } else {
        &ROUNDS[1..]
    }
}

/// The module's diagram, and what each of its levels asks about.
pub fn run(
    builder: &mut Builder,
    module: &Module,
    rounds: &[Budget],
) -> Result<(Diagram, Vec<Variable>), Problem> {
    let mut entrants = Order::ALL.map(|order| Entrant {
        order,
        variables: None,
        progress: 0.0,
    });
    for &budget in rounds {
        for entrant in &mut entrants {
            let order = entrant
                .variables
                .get_or_insert_with(|| entrant.order.of(module));
            let leaves = module.leaves(order);
            match builder.attempt(module.formula, module.top, &leaves, budget) {
                Ok(diagram) if diagram.nodes.len() <= MAX_NODES + TERMINALS => {
                    let levels = order.iter().map(|&index| module.variables[index]);
                    return Ok((diagram, levels.collect()));
                }
                Ok(_) => (),
                Err(overflow) => entrant.progress = overflow.progress,
            }
        }
        // The order that came furthest goes first in the next round.
        entrants.sort_by(|a, b| b.progress.total_cmp(&a.progress));
    }
    Err(too_large())
}
