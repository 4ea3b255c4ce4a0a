//! A fault tree as the structure of a model, which must be coherent: no failure may mend the
//! system.
//!
//! Negations alone do not decide that. A tree that has them is judged by its diagram.

use fnv::FnvHashSet;

use super::Tree;
use super::module::{Module, Variable};
use super::order::Order;
use crate::structure::builder::Builder;
use crate::structure::diagram::{Diagram, MAX_NODES, TERMINALS};
use crate::structure::{Formula, Gate};
use crate::text::problem::{Problem, quote};

/// The formula that is true when the system works, given which of `parts` do. `part_of` has each
/// event's part.
pub(super) fn over_parts(tree: &Tree, part_of: &[usize], parts: usize) -> Result<Formula, Problem> {
    let works = tree.simplified(tree.roots[1]);
    let ranks = event_ranks(tree, &works);
    let mut formula = Formula::default();
    formula.ranks = vec![usize::MAX; parts];
    let mut places = vec![0; works.gates.len()];
    let root = if works.inputs().iter().all(|input| input % 2 == 1) {
        for (index, gate) in works.gates.iter().enumerate() {
            places[index] = match gate {
                Gate::Constant(value) => formula.constant(*value),
                Gate::Input(input) => formula.input(part_of[input / 2]),
                Gate::AtLeast(needed, arguments) => {
                    formula.at_least(*needed, arguments.iter().map(|&old| places[old]).collect())
                }
            };
        }
        places[works.root]
    } else {
        let whole = Module::new(&works, works.root, |_| false);
        let event = |variable: usize| match whole.variables[variable] {
            Variable::Event(index) | Variable::Module(index) => index,
        };
        let mut order: Vec<usize> = (0..whole.variables.len()).collect();
        order.sort_by_key(|&variable| ranks[event(variable)]);
        let leaves = whole.leaves(&order);
        let diagram = Builder::default().build_with(&works, works.root, &leaves, MAX_NODES)?;
        let event = |level: usize| event(order[level]);
        if let Some(level) = mending_level(&diagram)? {
            let name = quote(&tree.events[event(level)]);
            return Err(Problem::new(
                format!("the failure of {name} could mend the system, so the tree is not coherent"),
                "a model's failures must only add up: remove the negation, or make that event a house event. \
                 `wearwatch structure` takes the tree as it is",
            ));
        }
        places = vec![formula.constant(false), formula.constant(true)];
        for node in &diagram.nodes[TERMINALS..] {
            let part = formula.input(part_of[event(node.level())]);
            let with_part = formula.all(vec![part, places[node.low()]]);
            places.push(formula.any(vec![places[node.high()], with_part]));
        }
        places[diagram.root]
    };
    for (event, &part) in part_of.iter().enumerate() {
        formula.ranks[part] = ranks[event];
    }
    Ok(formula.finish(root))
}

/// Each event's place in one order for the whole of `formula`. A module keeps its events together.
fn event_ranks(tree: &Tree, formula: &Formula) -> Vec<usize> {
    let is_module = tree.modules(formula);
    let mut ranks = vec![usize::MAX; tree.events.len()];
    let mut pending = vec![Variable::Module(formula.root)];
    let mut next = 0;
    while let Some(variable) = pending.pop() {
        match variable {
            Variable::Event(event) => {
                ranks[event] = next;
                next += 1;
            }
            Variable::Module(top) => {
                let module = Module::new(formula, top, |gate| is_module[gate]);
                let order = Order::Weight.of(&module);
                pending.extend(order.iter().rev().map(|&index| module.variables[index]));
            }
        }
    }
    ranks
}

/// A level whose event makes the system work in some state where it otherwise would not.
fn mending_level(works: &Diagram) -> Result<Option<usize>, Problem> {
    // Pairs of nodes where the first implies the second, or is being checked to.
    let mut seen = FnvHashSet::default();
    for node in &works.nodes[TERMINALS..] {
        let mut pending = vec![(node.high(), node.low())];
        while let Some((failed, sound)) = pending.pop() {
            if failed == sound || failed == 0 || sound == 1 || !seen.insert((failed, sound)) {
                continue;
            }
            if failed == 1 || sound == 0 {
                return Ok(Some(node.level()));
            }
            let level = works.nodes[failed].level().min(works.nodes[sound].level());
            let [failed, sound] = [failed, sound].map(|index| match works.nodes[index] {
                node if node.level() == level => [node.low(), node.high()],
                _ => [index; 2],
            });
            pending.extend([(failed[0], sound[0]), (failed[1], sound[1])]);
        }
        if seen.len() > MAX_NODES {
            let cause = "the tree has negations, and is too large to show that no failure could mend the system";
            return Err(Problem::new(cause, "write it without them"));
        }
    }
    Ok(None)
}
