//! Splits a formula into independent modules, each with its own small decision diagram.
//!
//! A gate is a module when nothing below it is reached by any other way. Parts that share an
//! uncertain type count as joined, since they are not independent.

use fnv::FnvHashMap;

use super::builder::Builder;
use super::diagram::{Diagram, MAX_NODES, TERMINALS};
use super::segments::{self, Segment};
use super::{Formula, Gate};
use crate::text::problem::Problem;

/// What one level of a module's diagram asks about.
#[derive(Clone, Copy, Debug)]
pub enum Variable {
    Input(usize),
    /// An earlier module.
    Module(usize),
}

#[derive(Debug)]
pub struct Module {
    /// One for each level of the diagram, from the top.
    pub variables: Vec<Variable>,
    pub diagram: Diagram,
    pub segments: Vec<Segment>,
}

/// A compiled formula. Each module comes after those that it uses, and the last is the whole.
#[derive(Debug)]
pub struct Modules(pub Vec<Module>);

impl Modules {
    /// Inputs with the same `Some` in `coupling` depend on each other.
    pub fn new(formula: &Formula, coupling: &[Option<usize>]) -> Result<Self, Problem> {
        let independent = independent_gates(formula, coupling);
        let is_leaf =
            |gate: usize| independent[gate] || matches!(formula.gates[gate], Gate::Input(_));
        let is_inner =
            |gate: &usize| independent[*gate] && !formula.gates[*gate].arguments().is_empty();
        let mut modules = Vec::new();
        let mut module_of: FnvHashMap<usize, usize> = FnvHashMap::default();
        let mut builder = Builder::default();
        let mut room = MAX_NODES;
        let ranks = formula.gate_ranks();
        for top in (0..formula.root).filter(is_inner).chain([formula.root]) {
            let variable = |gate: usize| match formula.gates[gate] {
                Gate::Input(input) => Some(Variable::Input(input)),
                _ => module_of.get(&gate).copied().map(Variable::Module),
            };
            let mut gates = formula.walk(top, is_leaf);
            gates.sort_by_key(|&gate| ranks[gate]);
            let leaves = gates
                .into_iter()
                .filter_map(|gate| Some((gate, variable(gate)?)));
            let module = Module::new(&mut builder, formula, top, leaves.collect(), coupling, room)?;
            room = room.saturating_sub(module.diagram.nodes.len());
            module_of.insert(top, modules.len());
            modules.push(module);
        }
        Ok(Self(modules))
    }

    /// The true inputs that would each make the formula false by being false.
    pub fn critical(&self, input: impl Fn(usize) -> bool) -> Vec<usize> {
        let mut holds: smallvec::SmallVec<[bool; 32]> = smallvec::SmallVec::new();
        let is_true = |variable: Variable, holds: &[bool]| match variable {
            Variable::Input(index) => input(index),
            Variable::Module(inner) => holds[inner],
        };
        for module in &self.0 {
            holds.push(
                module
                    .diagram
                    .path(module.diagram.root, |level| {
                        is_true(module.variables[level], &holds)
                    })
                    .last()
                    == Some(1),
            );
        }
        let mut critical = Vec::new();
        let mut pending = vec![self.0.len() - 1];
        while let Some(Module {
            variables, diagram, ..
        }) = pending.pop().map(|index| &self.0[index])
        {
            let level_is_true = |level: usize| is_true(variables[level], &holds);
            for node in diagram
                .path(diagram.root, level_is_true)
                .filter(|node| *node >= TERMINALS)
                .map(|node| diagram.nodes[node])
            {
                if level_is_true(node.level())
                    && diagram.path(node.low(), level_is_true).last() == Some(0)
                {
                    match variables[node.level()] {
                        Variable::Input(index) => critical.push(index),
                        Variable::Module(inner) => pending.push(inner),
                    }
                }
            }
        }
        critical
    }

    pub fn nodes(&self) -> usize {
        self.0.iter().map(|module| module.diagram.nodes.len()).sum()
    }

    /// The chance that the formula is false, if each input is with its own chance, independently.
    pub fn chance_false(&self, chances: &[f64], values: &mut Vec<f64>) -> f64 {
        // The modules' chances come first, and then those of one module's nodes at a time.
        let first = self.0.len();
        let mut chance = 0.0;
        for (index, module) in self.0.iter().enumerate() {
            let nodes = &module.diagram.nodes;
            if values.len() < first + nodes.len() {
                values.resize(first + nodes.len(), 0.0);
            }
            let (of_modules, of_nodes) = values.split_at_mut(first);
            of_nodes[..TERMINALS].copy_from_slice(&[1.0, 0.0]);
            for (place, node) in nodes.iter().enumerate().skip(TERMINALS) {
                let is_false = match module.variables[node.level()] {
                    Variable::Input(input) => chances[input],
                    Variable::Module(inner) => of_modules[inner],
                };
                let high = of_nodes[node.high()];
                of_nodes[place] = high + is_false * (of_nodes[node.low()] - high);
            }
            chance = of_nodes[module.diagram.root];
            of_modules[index] = chance;
        }
        chance
    }

    /// The least total `cost` of inputs that make the formula false by being false.
    pub fn cheapest_cut(&self, cost: impl Fn(usize) -> f64) -> f64 {
        let mut cuts: Vec<f64> = Vec::with_capacity(self.0.len());
        for module in &self.0 {
            let cost = |level: usize| match module.variables[level] {
                Variable::Input(input) => cost(input),
                Variable::Module(inner) => cuts[inner],
            };
            let values = module
                .diagram
                .fold([0.0, f64::INFINITY], |level, low, high| {
                    high.min(low + cost(level))
                });
            cuts.push(values[module.diagram.root]);
        }
        cuts.last().copied().unwrap_or(f64::INFINITY)
    }
}

impl Module {
    /// Takes the leaves in the order that the drawing suggests, which gives a small diagram. With
    /// dependent parts it also tries them grouped by type, which gives a larger diagram but
    /// integrates over one type at a time.
    fn new(
        builder: &mut Builder,
        formula: &Formula,
        top: usize,
        mut leaves: Vec<(usize, Variable)>,
        coupling: &[Option<usize>],
        room: usize,
    ) -> Result<Self, Problem> {
        let group = |variable: Variable| {
            if let Variable::Input(input) = variable {
                coupling[input]
            } else {
                None
            }
        };
        let mut build = |leaves: &[(usize, Variable)], room: usize| -> Result<Self, Problem> {
            let (gates, variables): (Vec<usize>, Vec<Variable>) = leaves.iter().copied().unzip();
            let diagram = builder.build(formula, top, &gates, room)?;
            let segments = segments::plan(
                &diagram,
                &variables
                    .iter()
                    .map(|variable| group(*variable))
                    .collect::<Vec<_>>(),
            );
            Ok(Self {
                variables,
                diagram,
                segments,
            })
        };
        let cost = |module: &Self| segments::cost(&module.segments, |_| segments::USUAL_SCENARIOS);
        let drawn = build(&leaves, room)?;
        if drawn.segments.iter().all(|segment| segment.open.len() < 2) {
            return Ok(drawn);
        }
        let groups: Vec<Option<usize>> = leaves
            .iter()
            .map(|(_, variable)| group(*variable))
            .collect();
        leaves.sort_by_cached_key(|(_, variable)| {
            groups.iter().position(|other| *other == group(*variable))
        });
        let worthwhile = crate::math::whole(
            cost(&drawn).min(segments::MAX_COST) / segments::USUAL_SCENARIOS as f64,
        );
        let grouped = build(&leaves, room.min(worthwhile)).ok();
        Ok(grouped
            .filter(|grouped| cost(grouped) < cost(&drawn))
            .unwrap_or(drawn))
    }
}

/// Marks the gates whose descendants are all first and last visited while a depth-first walk is
/// inside them.
pub(super) fn independent_gates(formula: &Formula, coupling: &[Option<usize>]) -> Vec<bool> {
    let count = formula.gates.len();
    let mut entered = vec![0; count];
    let mut left = vec![0; count];
    let mut last_visit = vec![0; count];
    let mut group_visits: FnvHashMap<usize, [usize; 2]> = FnvHashMap::default();
    let group = |gate: usize| {
        if let Gate::Input(input) = formula.gates[gate] {
            coupling[input]
        } else {
            None
        }
    };
    let mut stack = vec![(formula.root, false)];
    let mut date = 0;
    while let Some((gate, leaving)) = stack.pop() {
        date += 1;
        last_visit[gate] = date;
        if let Some(group) = group(gate) {
            group_visits.entry(group).or_insert([date; 2])[1] = date;
        }
        if leaving {
            left[gate] = date;
        } else if entered[gate] == 0 {
            entered[gate] = date;
            stack.push((gate, true));
            stack.extend(
                formula.gates[gate]
                    .arguments()
                    .iter()
                    .rev()
                    .map(|&argument| (argument, false)),
            );
        }
    }
    // The earliest and latest visit to each gate or anything below it.
    let mut spans: Vec<[usize; 2]> = Vec::with_capacity(count);
    let widen = |a: [usize; 2], b: [usize; 2]| [a[0].min(b[0]), a[1].max(b[1])];
    let independent = |gate: usize| {
        let own = group(gate)
            .and_then(|group| group_visits.get(&group).copied())
            .unwrap_or([usize::MAX, 0]);
        let below = formula.gates[gate]
            .arguments()
            .iter()
            .fold(own, |span, &argument| widen(span, spans[argument]));
        spans.push(widen(below, [entered[gate], last_visit[gate]]));
        entered[gate] > 0 && below[0] > entered[gate] && below[1] < left[gate]
    };
    (0..count).map(independent).collect()
}

#[cfg(test)]
mod tests {
    use super::super::expression;
    use super::*;

    #[test]
    fn shared_parts_and_shared_uncertainty_join_modules() {
        let modules = |text, coupling: [Option<usize>; 4]| {
            Modules::new(
                &expression::parse(text, &["a", "b", "c", "d"]).unwrap(),
                &coupling,
            )
            .unwrap()
            .0
            .len()
        };
        assert_eq!(modules("all(any(a, b), any(c, d))", [None; 4]), 3);
        assert_eq!(
            modules(
                "all(any(a, b), any(c, d))",
                [Some(0), Some(0), Some(1), Some(1)]
            ),
            3
        );
        assert_eq!(
            modules("all(any(a, b), any(c, d))", [Some(0), None, Some(0), None]),
            1
        );
        assert_eq!(modules("all(any(a, b), any(b, c, d))", [None; 4]), 1);
    }
}
